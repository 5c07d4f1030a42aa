"""Cuts a stack of stars into slices. Each spoke was measured at every kz, so kz is simply transformed."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from acquisition.scan.spool import Spool, lack_of_room_reported
from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array


@dataclass(frozen=True, eq=False)
class Star:
    """One volume. `blades` yields each readout's (kz, coil, sample), with kz = 0 at index depth // 2."""

    positions: Array  # (readout, sample, 2), the same at every kz
    blades: Iterable[Array]


class Stars:
    """The slices of a series of volumes. Of each volume's `depth` slices, the middle `kept` count.

    A volume is transformed when a slice of it is first asked for. Memory holds one blade at a time.
    """

    def __init__(self, load: Callable[[int], Star], coils: int, depth: int, kept: int) -> None:
        first = depth // 2 - kept // 2
        self._load, self._coils, self._kept = load, coils, range(first, first + kept)
        self._lock = threading.Lock()
        self._current: tuple[int, Spool, Array] | None = None

    def slice(self, number: int) -> TrajectorySlice:
        volume, index = divmod(number, len(self._kept))
        with self._lock, lack_of_room_reported():
            if self._current is None or self._current[0] != volume:
                self._current = None  # frees the old volume's room first
                self._current = (volume, *self._transform(volume))
            _, spool, positions = self._current
            samples = np.array(spool.get(index).swapaxes(0, 1), order="C")
        return TrajectorySlice(samples, positions.astype(np.float32))

    def _transform(self, volume: int) -> tuple[Spool, Array]:
        star = self._load(volume)
        readouts, samples = star.positions.shape[:2]
        spool = Spool(readouts, self._coils, samples)
        for readout, blade in enumerate(star.blades):
            along_z = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(blade, 0), axis=0, norm="ortho"), 0)
            for index, z in enumerate(self._kept):
                spool.put(index, readout, along_z[z])
        return spool, star.positions
