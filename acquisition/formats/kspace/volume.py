"""Cuts 3-D k-space into 2-D problems by transforming one axis, through a temporary file."""

import threading
from collections.abc import Callable

import numpy as np

from acquisition.formats.kspace.grid import centred_fft, middle
from acquisition.scan.spool import Spool, lack_of_room_reported
from acquisition.scan.value import GridSlice
from devices.arrays import Array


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
        self._current: tuple[int, Spool, Array, int] | None = None

    def slice(self, number: int) -> GridSlice:
        volume, index = divmod(number, len(self._kept))
        with self._lock, lack_of_room_reported():
            if self._current is None or self._current[0] != volume:
                self._current = None
                self._current = (volume, *self._transform(volume))
            _, spool, mask, coils = self._current
            both = np.array(spool.get(self._kept[index]).swapaxes(0, 1), order="C")
        return GridSlice(both[:coils], mask.copy(), both[coils:] if len(both) > coils else None)

    def _transform(self, volume: int) -> tuple[Spool, Array, int]:
        """The spool, in which a reference scan follows the data as more coils; the mask; the coils."""
        cut, first = self._cut, self._load(volume, 0)
        rows, columns = (n for axis, n in enumerate(self._size) if axis != cut)
        coils, parts = len(first.kspace), 1 if first.reference is None else 2
        spool, mask = Spool(rows, parts * coils, columns), np.zeros((rows, columns), bool)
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
