"""The errors that every layer raises. Each message is one line that names the cause and the fix."""

import difflib
import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType


class SparsescanError(Exception):
    """A failure that the command line reports without a traceback, with exit status 1."""


class InputError(SparsescanError, ValueError):
    """The user's mistake: a bad config, file or option. Exit status 2."""


class DeviceError(SparsescanError):
    """An instrument is absent, silent or answers wrongly."""


class StorageError(SparsescanError):
    """A file could not be written. What was reported as stored is still readable."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest spelling of `word`, or else all the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return f"choose from {', '.join(by_folded.values())}"


def refuse_warnings(warnings: Sequence[str]) -> None:
    """What --strict does."""
    if warnings:
        count = "a warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
        raise InputError(f"--strict stops at {count}: {' | '.join(warnings)}")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({module} is missing): "
            f'run pip install ".[{extra}]" in the sparsescan checkout'
        ) from error
