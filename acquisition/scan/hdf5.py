"""Opening HDF5 files that may be damaged, or may point at other files."""

import math
from pathlib import Path

import h5py

from acquisition.scan.limits import check_claim
from devices.errors import InputError

# What h5py raises for a damaged file depends on where the library notices.
DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, OverflowError)
_BEST_DEFLATE_RATIO = 1032


def open_foreign(path: Path) -> h5py.File:
    """Open read-only, refusing a file that keeps any of its data in another. Close it after use."""
    try:
        file = _open_read_only(path)
        try:
            refuse_external(file, path)
        except BaseException:
            file.close()
            raise
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} {_diagnose(error)}") from error
    return file


def _open_read_only(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        is_held = isinstance(error, BlockingIOError)
        if is_held or "unable to lock file" not in str(error):
            raise
    return h5py.File(path, "r", locking=False)  # this file system has no locks, as on some network drives


def _diagnose(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "does not exist: check the path"
    if isinstance(error, PermissionError):
        return "cannot be read: check its permissions"
    if isinstance(error, BlockingIOError) or "already open" in str(error):
        return "is open for writing in another program, or was never closed by it: close it there first"
    if "truncated" in str(error):
        return "is truncated: copy or export it again"
    return "is damaged, or is not an HDF5 file: copy or export it again"


def refuse_external(file: h5py.File, path: Path) -> None:
    """Refuse external links, external storage and virtual datasets, without following any."""
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
    for name, link in links:
        outside = link not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT)
        if link == h5py.h5l.TYPE_HARD and isinstance(
            item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID
        ):
            storage = item.get_create_plist()
            outside = storage.get_external_count() > 0 or storage.get_layout() == h5py.h5d.VIRTUAL
        if outside:
            raise InputError(
                f"{path}: {name.decode(errors='replace')!r} points into another file, which is never "
                "followed; save a copy that holds the data itself"
            )


def check_stored(dataset: h5py.Dataset, path: Path) -> None:
    """Before reading a dataset, refuse one whose shape claims more than the file can hold."""
    ratio = _BEST_DEFLATE_RATIO if dataset.id.get_create_plist().get_nfilters() else 1
    check_claim(math.prod(dataset.shape or ()) * dataset.dtype.itemsize, path.stat().st_size * ratio, path)
