"""What the service is lent by the layer above it, which alone may read configs and run simulators."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acquisition.formats.options import ReadOptions
from devices.errors import InputError


@dataclass(frozen=True)
class Option:
    kind: type
    help: str
    choices: tuple[str, ...]
    group: str  # the heading under which the page shows it
    spellings: tuple[str, ...]  # on the command line; a switch may have a second, which turns it off


@dataclass(frozen=True)
class Bench:
    """Its functions are sent to the workers, so they must be importable by name."""

    options: Mapping[str, Option]  # those of `sparsescan reconstruct` that decide the image
    presets: Mapping[str, str]  # each one's summary, by name
    # Acquire a preset into a path, or go on with what is there, slowly enough to watch. The last
    # argument is called as the scan grows, and returns True to stop it.
    simulate: Callable[[str, Path, Callable[[], bool]], None]
    # The reading flags, by name. A `config` is looked for in the working folder.
    read_options: Callable[[Mapping[str, Any]], ReadOptions]


def confine(path: Path) -> None:
    """Refuse a path that leads, also by a link, out of the working folder. It is not opened."""
    if "\0" in str(path) or path.anchor or not path.resolve().is_relative_to(Path.cwd().resolve()):
        raise InputError("a file that this job names is outside its folder: upload it as `extra`")
