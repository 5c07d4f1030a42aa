"""Room for a transformed volume that may be larger than memory."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from devices.arrays import Array
from devices.errors import StorageError

_IN_MEMORY_BYTES = 1 << 25


class Spool:
    """A complex64 array (slice, row, coil, column) that is in memory only while it is small."""

    def __init__(self, rows: int, coils: int, columns: int) -> None:
        self._shape, self._row_bytes = (rows, coils, columns), coils * columns * 8
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._file.close)

    def put(self, number: int, row: int, values: Array) -> None:
        """Store one (coil, column) row, or many (row, coil, column)."""
        start = (number * self._shape[0] + row) * self._row_bytes
        if start > _IN_MEMORY_BYTES:  # or else the gap before it would be filled in memory first
            self._file.rollover()
        self._file.seek(start)
        self._file.write(values.astype(np.complex64, copy=False).tobytes())

    def get(self, number: int, row: int = 0, rows: int | None = None) -> Array:
        self._file.seek((number * self._shape[0] + row) * self._row_bytes)
        data = self._file.read((rows or self._shape[0]) * self._row_bytes)
        return np.frombuffer(data, np.complex64).reshape(-1, *self._shape[1:])


@contextmanager
def lack_of_room_reported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot keep a copy of the volume in {tempfile.gettempdir()}: {error.strerror}; "
            "set TMPDIR to a folder with room for it"
        ) from error
