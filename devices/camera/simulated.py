"""The simulated single-pixel camera: a DMD in front of a photodiode, on a virtual clock."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from devices.arrays import Array
from devices.camera.dmd import Dmd
from devices.camera.photodiode import Photodiode
from devices.clock import Pacer
from devices.errors import DeviceError
from devices.protocols import Bitmaps, DeviceInfo


class SimulatedCamera:
    """A `Camera`. Exposure n ends at (n + 1) / `pattern_rate_hz`."""

    def __init__(
        self,
        dmd: Dmd,
        photodiode: Photodiode,
        *,
        pattern_rate_hz: float,
        identity: Mapping[str, str],
        truth: Array,
        pacer: Pacer,
    ) -> None:
        self._dmd, self._photodiode, self._rate_hz = dmd, photodiode, pattern_rate_hz
        self._info = DeviceInfo(identity, photodiode.gain * dmd.throughput, photodiode.saturation, truth)
        self._pacer = pacer
        self._open = False
        # The light before each exposure of the last block and after it, so that a retry reads the same.
        self._recent_first, self._recent = 0, np.zeros(1)

    def __enter__(self) -> Self:
        self._open = True
        return self

    def __exit__(self, *exception: object) -> None:
        self._open = False

    def info(self) -> DeviceInfo:
        return self._info

    def counters(self) -> Mapping[str, int]:
        return {}

    def measure(self, first: int, bitmaps: Bitmaps) -> tuple[Array, Array]:
        if not self._open:
            raise DeviceError("the simulated camera is not open: use it in a `with` block")
        times_s = (first + 1 + np.arange(len(bitmaps))) / self._rate_hz
        light = self._dmd.light(bitmaps) * self._photodiode.lamp(times_s)
        place = first - self._recent_first
        before = self._recent[place] if 0 <= place < len(self._recent) else 0.0
        self._recent_first, self._recent = first, np.concatenate([[before], light])
        readings = self._photodiode.read(first, light, self._recent[:-1])
        self._pacer.spend(len(bitmaps) / self._rate_hz)
        return readings, times_s
