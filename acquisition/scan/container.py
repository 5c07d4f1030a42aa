"""The HDF5 file around a scan, and the checksummed arrays in it. docs/scan-format.md is the specification.

HDF5 sees the disk only through the two file classes here. It therefore takes no locks, shares no cache with
a script's own h5py handles, and never meets a write error, after which it cannot even close a file.
"""

import io
import json
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.scan.hdf5 import DAMAGE, check_stored, refuse_external
from devices.arrays import Array
from devices.errors import InputError

FORMAT = "sparsescan-scan"
NEWEST_VERSION = 2
SECTOR_BYTES = 512
# On Windows, Python lengthens a file by writing zeros, which for a long scan takes minutes before it starts.
_HAS_HOLES = sys.platform != "win32"
_MOST_ZEROS_BYTES = 64 << 20
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class ChecksumError(ValueError):
    """Stored bytes are not the ones that were written."""


def crc32(array: Array, before: int = 0) -> int:
    """The CRC-32 of a C-ordered array's bytes, continuing from that of the bytes `before`."""
    return zlib.crc32(array.reshape(-1).view(np.uint8).data, before)


def write_all(file: io.FileIO, data: Any) -> None:
    """Write every byte at the current position; near a size limit one call writes only some."""
    view = memoryview(data).cast("B")
    while view:
        view = view[os.write(file.fileno(), view) :]


class Sink(io.FileIO):
    """A file for HDF5 to write to. It keeps the first error in `error`, to be raised after closing."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        try:
            write_all(self, data)
        except OSError as error:
            self.error = self.error or error
        return len(data)

    def truncate(self, size: int | None = None, /) -> int:
        # This only leaves a hole for what is to come. Where that is refused, the file grows instead.
        is_costly = not _HAS_HOLES and (size or 0) > os.fstat(self.fileno()).st_size + _MOST_ZEROS_BYTES
        if not is_costly:
            with suppress(OSError):
                super().truncate(size)
        return size or 0


class _Source(io.FileIO):
    """A file followed by endless zeros, so that one shorter than its plan still opens."""

    ran_short = False
    _at_end = False

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._at_end = whence == os.SEEK_END
        return super().seek(offset, whence)

    def tell(self) -> int:
        return 1 << 62 if self._at_end else super().tell()

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        while view and (count := super().readinto(view)):
            view = view[count:]
        self.ran_short |= len(view) > 0
        view[:] = bytes(len(view))
        return len(buffer)


@contextmanager
def create(path: Path, kind: str, version: int = 1) -> Iterator[h5py.File]:
    """A new scan file. Raises OSError on leaving if any of it could not be written."""
    aligned = {"alignment_threshold": 2 * SECTOR_BYTES, "alignment_interval": SECTOR_BYTES}
    with Sink(path, "x+") as sink:
        try:
            with h5py.File(sink, "w", libver=("v110", "v110"), **aligned) as file:
                created = datetime.now(UTC).isoformat(timespec="microseconds")
                # The root gets at most 8 attributes. With more, HDF5 moves them away from the start of
                # the file, where they identify even a truncated scan.
                set_attributes(file, format=FORMAT, version=version, kind=kind, created=created)
                put(file, "software", np.array(_software().encode()))
                yield file
        finally:
            if sink.error:
                raise sink.error


def _software() -> str:
    from importlib import metadata

    try:
        return f"sparsescan {metadata.version('sparsescan')}"
    except metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return "sparsescan"


@contextmanager
def opened(path: Path, *, created: str | None = None) -> Iterator[h5py.File]:
    """A scan file, read-only; any sign of damage while it is open becomes an InputError.

    To come back to a file that has been checked, pass its `created` attribute.
    """
    try:
        source = _Source(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    with source:
        try:
            with h5py.File(source, "r") as file:
                if created is None:
                    _check_version(file, path)
                    refuse_external(file, path)
                elif text(file, "created") != created:
                    raise InputError(f"{path} was replaced after it was opened: open it again")
                yield file
        except InputError:
            raise
        except DAMAGE as error:
            if not _looks_like_scan(path):
                raise _foreign(path) from error
            cause = "is truncated" if source.ran_short else "has a damaged header"
            detail = f" ({error})" if isinstance(error, ChecksumError) and not source.ran_short else ""
            raise InputError(f"{path} {cause}{detail}: copy it again from where it was recorded") from error


def declared_bytes(path: Path) -> int:
    """The length that the file's superblock states; 0 if another tool has rewritten it in an older form."""
    with path.open("rb") as file:
        head = file.read(36)
    return int.from_bytes(head[28:], "little") if head[8] >= 2 else 0


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a sparsescan scan file: check the path")


def _check_version(file: h5py.File, path: Path) -> None:
    if not _is_marked(file):
        raise _foreign(path)
    if not 1 <= (version := int(file.attrs["version"])) <= NEWEST_VERSION:
        raise InputError(
            f"{path} is in scan format version {version}, and this release reads up to {NEWEST_VERSION}: "
            "upgrade sparsescan"
        )


def _is_marked(file: h5py.File) -> bool:
    mark = file.attrs.get("format")
    return isinstance(mark, str | bytes) and mark in (FORMAT, FORMAT.encode())


def _looks_like_scan(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(1 << 14)
    return head.startswith(_SIGNATURE) and FORMAT.encode() in head


def is_scan(path: str | os.PathLike[str]) -> bool:
    """Whether this is one of our scan files, even a damaged, truncated or newer one."""
    with suppress(*DAMAGE), _Source(path) as source:
        if source.read(len(_SIGNATURE)) == _SIGNATURE:
            if _looks_like_scan(Path(path)):
                return True
            with h5py.File(source, "r") as file:  # another tool has moved the attributes
                return _is_marked(file)
    return False


def set_attributes(item: h5py.HLObject, **values: Any) -> None:
    """None is left out. Text gets a fixed length: HDF5 keeps no checksum of the other kind."""
    for name, value in values.items():
        if value is not None:
            item.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def text(item: h5py.HLObject, name: str) -> str:
    value = item.attrs[name]
    return value.decode() if isinstance(value, bytes) else str(value)


def put(group: h5py.Group, name: str, values: Array | None, dtype: Any = None, *, pack: bool = False) -> None:
    """Store an array, unless it is None, with its CRC-32. `pack` compresses it."""
    if values is not None:
        array = np.asarray(values, np.dtype(dtype or values.dtype).newbyteorder("<"), order="C")
        filters = {"compression": 1, "shuffle": True} if pack and array.nbytes > 4096 else {}
        dataset = group.create_dataset(name, data=array, **filters)
        dataset.attrs["crc32"] = np.uint32(crc32(array))


def get(group: h5py.Group, name: str, path: Path, *shape: int | None) -> Array:
    """What `put` stored. If given, `shape` must match, with None for any length."""
    dataset = group[name]
    if shape and any(wanted not in (None, size) for wanted, size in zip(shape, dataset.shape, strict=True)):
        raise ChecksumError(f"{dataset.name} has the wrong shape")
    check_stored(dataset, path)
    with suppress(OSError):  # damage to compressed data stops the read itself
        array = np.asarray(dataset[...])
        if crc32(array) == dataset.attrs["crc32"]:
            return array
    raise ChecksumError(f"{dataset.name} fails its checksum")


def put_json(group: h5py.Group, name: str, value: Any) -> None:
    if value is not None:
        put(group, name, np.array(json.dumps(value, default=np.generic.item).encode()))


def get_json(group: h5py.Group, name: str, path: Path) -> Any:
    return json.loads(get(group, name, path).item()) if name in group else None
