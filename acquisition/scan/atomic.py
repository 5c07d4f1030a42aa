"""Output files that appear whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acquisition.scan.lock import refuse_if_recording
from devices.errors import InputError, StorageError

_PAUSES_S = (0.005, 0.01, 0.02, 0.05, *[0.1] * 5, *[0.25] * 6)  # about two seconds in all


def check_output(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that would replace an input or, unforced, anything."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file to write")
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input: choose another output path")
    if not path.is_file():  # moving the draft there would replace the device or pipe itself
        raise InputError(f"{path} is not a regular file: choose another path")
    refuse_if_recording(path)
    if not force:
        raise InputError(f"{path} exists: choose another path, or pass --force to replace it")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a hidden path, with the same ending, that is synced and moved to `path` if all goes well."""
    draft = path.with_name(f".{secrets.token_hex(4)}-{path.name[-50:]}")  # names have a longest length
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            refuse_if_recording(path)
            _replace(draft, path)
            _sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}; check the folder's permissions and free space, "
            "and close any program that has the file open"
        ) from error


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses to replace a file that a reader holds open, such as a viewer or a virus scanner."""
    for pause_s in _PAUSES_S:
        try:
            draft.replace(path)
        except PermissionError:
            time.sleep(pause_s)
        else:
            return
    draft.replace(path)


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut."""
    with suppress(OSError):  # Windows cannot, and does not need to
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
