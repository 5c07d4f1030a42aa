"""The simulated single-pixel camera: a DMD in front of a photodiode, on a virtual clock."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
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
        dmds_in: Callable[[int], Sequence[Dmd]],
        photodiode: Photodiode,
        *,
        frame_of: Callable[[Array], Array],
        pattern_rate_hz: float,
        info: DeviceInfo,
        pacer: Pacer,
    ) -> None:
        """`dmds_in` gives a frame's DMD in the light of each channel, and `frame_of` each
        exposure's frame.
        """
        self._dmds_in, self._frame_of = lru_cache(1)(dmds_in), frame_of
        self._photodiode, self._rate_hz, self._info, self._pacer = photodiode, pattern_rate_hz, info, pacer
        self._open = False
        # The light before each exposure of the last block and after it, so that a retry reads the same.
        self._recent_first, self._recent = 0, np.zeros((1, max(len(info.channels), 1)))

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
        light = self._light(first, bitmaps) * self._photodiode.lamp(times_s)[:, None]
        place = first - self._recent_first
        before = self._recent[place] if 0 <= place < len(self._recent) else np.zeros(light.shape[1])
        self._recent_first, self._recent = first, np.concatenate([[before], light])
        readings = self._photodiode.read(first, light, self._recent[:-1])
        self._pacer.spend(len(bitmaps) / self._rate_hz)
        return readings if self._info.channels else readings[:, 0], times_s

    def _light(self, first: int, bitmaps: Bitmaps) -> Array:
        """(exposure, channel). The scene holds still within a frame."""
        frames = self._frame_of(first + np.arange(len(bitmaps)))
        light = np.empty((len(bitmaps), self._recent.shape[1]))
        for start, stop in pairwise([*np.flatnonzero(np.diff(frames, prepend=-1)), len(frames)]):
            shown = Bitmaps(bitmaps.shape, bitmaps.packed[start:stop])
            for channel, dmd in enumerate(self._dmds_in(int(frames[start]))):
                light[start:stop, channel] = dmd.light(shown)
        return light
