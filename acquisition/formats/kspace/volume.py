"""Cuts 3-D k-space into 2-D problems by transforming one axis, through a temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Callable

import numpy as np

from acquisition.formats.kspace.grid import centred_fft, middle
from acquisition.scan.value import GridSlice
from devices.arrays import Array
from devices.errors import StorageError

_IN_MEMORY_BYTES = 1 << 25


class _Spool:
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


class Volumes:
    """The slices of a stack of volumes along the axis `cut` of (z, y, x), of which the middle `kept` count.

    One volume is transformed when a slice of it is first asked for. Memory holds a few planes at a time.
    """

    def __init__(
        self, load: Callable[[int, int], GridSlice], size: tuple[int, int, int], cut: int, kept: int
    ) -> None:
        self._load, self._size, self._cut = load, size, cut
        self._kept = range(size[cut])[middle(size[cut], kept)]
        self._lock = threading.Lock()
        self._current: tuple[int, _Spool, Array, int] | None = None

    def slice(self, number: int) -> GridSlice:
        volume, index = divmod(number, len(self._kept))
        with self._lock:
            try:
                if self._current is None or self._current[0] != volume:
                    self._current = None
                    self._current = (volume, *self._transform(volume))
                _, spool, mask, coils = self._current
                both = np.array(spool.get(self._kept[index]).swapaxes(0, 1), order="C")
            except OSError as error:
                raise StorageError(
                    f"cannot keep a copy of the volume in {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with room for it"
                ) from error
        return GridSlice(both[:coils], mask.copy(), both[coils:] if len(both) > coils else None)

    def _transform(self, volume: int) -> tuple[_Spool, Array, int]:
        """The spool, in which a reference scan follows the data as more coils; the mask; the coils."""
        cut, first = self._cut, self._load(volume, 0)
        rows, columns = (n for axis, n in enumerate(self._size) if axis != cut)
        coils, parts = len(first.kspace), 1 if first.reference is None else 2
        spool, mask = _Spool(rows, parts * coils, columns), np.zeros((rows, columns), bool)
        for z in range(self._size[0]):
            plane = self._load(volume, z)
            both = (
                plane.kspace if plane.reference is None else np.concatenate([plane.kspace, plane.reference])
            )
            if cut == 0:
                mask |= plane.mask
                spool.put(z, 0, both.swapaxes(0, 1))
            else:
                mask[z] = plane.mask.any(cut - 1)
                hybrid = np.moveaxis(centred_fft(both, cut, inverse=True), cut, 0)
                for index in self._kept:
                    spool.put(index, z, hybrid[index])
        for row in range(rows) if cut == 0 else ():
            along_z = np.concatenate([spool.get(z, row, 1) for z in range(self._size[0])])
            hybrid = centred_fft(along_z, 0, inverse=True)
            for index in self._kept:
                spool.put(index, row, hybrid[index])
        return spool, mask, coils
