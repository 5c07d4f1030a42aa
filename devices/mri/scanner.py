"""The virtual MRI scanner: a subject, noisy receivers and a virtual clock."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Self

import numpy as np

from devices.arrays import Array, Shape
from devices.clock import Pacer
from devices.errors import DeviceError
from devices.mri.coils import CoilNoise
from devices.mri.subjects import Subject
from devices.protocols import DeviceInfo


class VirtualScanner:
    """A `Scanner`. Readout n ends at (n + 1) · `repetition_time_s`."""

    def __init__(
        self,
        subject: Subject,
        shape: Shape,
        slices: int,
        *,
        noise: CoilNoise | None,
        prescan: Array,
        repetition_time_s: float,
        info: DeviceInfo,
        pacer: Pacer,
    ) -> None:
        self._subject, self._shape, self._slices = subject, np.array(shape), slices
        self._noise, self._prescan = noise, prescan
        self._repetition_s, self._info, self._pacer = repetition_time_s, info, pacer
        self._grid = lru_cache(1)(subject.grid)
        self._open = False

    def __enter__(self) -> Self:
        self._open = True
        return self

    def __exit__(self, *exception: object) -> None:
        self._open = False

    def info(self) -> DeviceInfo:
        return self._info

    def counters(self) -> Mapping[str, int]:
        return {}

    def noise(self) -> Array:
        self._check_open()
        return self._prescan.astype(np.complex64)

    def readout(self, number: int, positions: Array, slice_index: int) -> tuple[Array, float]:
        self._check_open()
        if positions.ndim != 2 or positions.shape[1] != 2 or not np.isfinite(positions).all():
            raise DeviceError(f"a readout needs finite (sample, 2) positions, not these of {positions.shape}")
        if not 0 <= slice_index < self._slices:
            raise DeviceError(f"the scanner was built for slices 0 to {self._slices - 1}, not {slice_index}")
        places = positions + self._shape // 2
        if ((places == np.rint(places)) & (places >= 0) & (places < self._shape)).all():
            rows, columns = places.astype(int).T
            samples = self._grid(slice_index)[:, rows, columns]
        else:
            samples = self._subject.at(slice_index, positions)
        if self._noise is not None:
            samples = samples + self._noise.draw("readout", number, len(positions))
        self._pacer.spend(self._repetition_s)
        return samples.astype(np.complex64), (number + 1) * self._repetition_s

    def _check_open(self) -> None:
        if not self._open:
            raise DeviceError("the virtual scanner is not open: use it in a `with` block")
