"""The virtual MRI scanner: a subject, noisy receivers and a virtual clock."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Self

import numpy as np

from devices.arrays import Array, Shape
from devices.clock import Pacer
from devices.errors import DeviceError
from devices.mri.coils import CoilNoise
from devices.mri.subjects import Subject, pixel_centres
from devices.protocols import DeviceInfo


class VirtualScanner:
    """A `Scanner`. Readout n ends at (n + 1) · `repetition_time_s`.

    `subject_in(frame)` is what lies in it, and `frame_of(n)` the frame that readout n sees. The gradients
    along y and x lag by `delays` samples.
    """

    def __init__(
        self,
        subject_in: Callable[[int], Subject],
        shape: Shape,
        slices: int,
        *,
        frame_of: Callable[[int], int],
        delays: tuple[float, float],
        noise: CoilNoise | None,
        prescan: Array,
        repetition_time_s: float,
        info: DeviceInfo,
        pacer: Pacer,
    ) -> None:
        self._subject_in, self._frame_of = subject_in, frame_of
        self._shape, self._slices, self._delays = np.array(shape), slices, np.array(delays)
        self._noise, self._prescan = noise, prescan
        self._repetition_s, self._info, self._pacer = repetition_time_s, info, pacer
        self._grid = lru_cache(1)(lambda frame, slice_index: subject_in(frame).grid(slice_index))
        self._last_blade: tuple[tuple[int, bytes], Array] | None = None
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
        samples, times_s = self.readouts(number, positions[None], [slice_index])
        return samples[0], float(times_s[0])

    def readouts(self, first: int, positions: Array, slices: Sequence[int]) -> tuple[Array, Array]:
        """Successive readouts in one call, which saves much where each is a single sample.

        `positions` and both results are those of `readout`, with a first axis of readouts.
        """
        self._check_open()
        if positions.ndim != 3 or positions.shape[2] not in (2, 3) or not np.isfinite(positions).all():
            raise DeviceError(
                f"a readout needs finite (sample, 2 or 3) positions, not these of {positions.shape[1:]}"
            )
        numbers = range(first, first + len(positions))
        runs, done = [], 0
        for (frame, slice_index), run in groupby(zip(map(self._frame_of, numbers), slices, strict=True)):
            count = len(list(run))
            runs.append(self._noise_free(frame, slice_index, positions[done : done + count]))
            done += count
        samples = np.concatenate(runs)
        if self._noise is not None:
            samples = samples + self._noise.draw("readout", numbers, positions.shape[1])
        self._pacer.spend(len(numbers) * self._repetition_s)
        return samples.astype(np.complex64), (np.array(numbers) + 1) * self._repetition_s

    def _noise_free(self, frame: int, slice_index: int, positions: Array) -> Array:
        """(readout, coil, sample), of readouts that share their frame and their slice."""
        if not 0 <= slice_index < self._slices:
            raise DeviceError(f"the scanner was built for slices 0 to {self._slices - 1}, not {slice_index}")
        in_plane = self._delayed(positions[..., -2:])
        if positions.shape[2] == 2:
            return self._of_slice(frame, slice_index, in_plane)
        blades = zip(positions[..., 0], in_plane, strict=True)
        return np.stack([self._of_volume(frame, kz, spoke) for kz, spoke in blades])

    def _delayed(self, positions: Array) -> Array:
        """Where the samples really are: a late gradient has not yet moved them as far along its axis."""
        if positions.shape[1] < 2 or not self._delays.any():
            return positions
        return np.asarray(positions - self._delays * np.gradient(positions.astype(float), axis=1))

    def _of_slice(self, frame: int, slice_index: int, positions: Array) -> Array:
        places = positions + self._shape // 2
        if ((places == np.rint(places)) & (places >= 0) & (places < self._shape)).all():
            rows, columns = np.moveaxis(places.astype(int), -1, 0)
            return np.asarray(self._grid(frame, slice_index)[:, rows, columns]).swapaxes(0, 1)
        if len(positions) == 1:
            return self._subject_in(frame).at(slice_index, positions[0])[None]
        # One at a time, so that no readout's rounding depends on those that came with it.
        return np.concatenate([self._of_slice(frame, slice_index, readout[None]) for readout in positions])

    def _of_volume(self, frame: int, kz: Array, positions: Array) -> Array:
        """All slices at once, each with the phase that kz gives it. One spoke serves for every kz."""
        key = frame, positions.tobytes()
        if self._last_blade is None or self._last_blade[0] != key:
            subject = self._subject_in(frame)
            self._last_blade = key, np.stack([subject.at(z, positions) for z in range(self._slices)])
        phases = np.exp(-2j * np.pi * np.outer(pixel_centres(self._slices), kz))
        return np.asarray((self._last_blade[1] * phases[:, None]).sum(axis=0) / np.sqrt(self._slices))

    def _check_open(self) -> None:
        if not self._open:
            raise DeviceError("the virtual scanner is not open: use it in a `with` block")
