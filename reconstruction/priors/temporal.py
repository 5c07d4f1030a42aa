"""Sparsity in time: the spatial prior of each frame, plus Σ weight · |a pixel's change to the next frame|."""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.priors.sparsity import Levels, Sparsity
from reconstruction.settings import Settings
from reconstruction.threads import both

_WEIGHT = 1.8  # against the spatial prior's 1, where nothing moves
_HALVED_AT = 2.0  # typical changes: a pixel that changes this much has half of that weight
_TYPICAL_OVER_STEPS = 3.0  # a typical change is at most this many steps between pixels, or frames are unalike
_CELL = 4  # pixels along a side, over which changes are averaged
_DIFFERENCE_NORM_SQUARED = 4.0
_TINY = np.float32(1e-30)


@kernel
def _step_in_time(image: Array, dual: Array, weights: Array, out: Array, steps: Array, span: Array) -> None:
    """As `Sparsity.step`, on (frame, float) arrays between the pixels `span`, adding to `out`."""
    size, relaxation, lanes = steps[0], steps[1], image.shape[1] // weights.shape[1]
    start, stop = span[0] * lanes, span[1] * lanes
    moved, scales = np.empty(stop - start, np.float32), np.empty(stop - start, np.float32)
    for t in range(len(dual)):
        now, after, old = image[t, start:stop], image[t + 1, start:stop], dual[t, start:stop]
        bound, pulled, pushed = weights[t, span[0] : span[1]], out[t, start:stop], out[t + 1, start:stop]
        for i in range(len(moved)):
            moved[i] = old[i] + size * (after[i] - now[i])
        if lanes == 1:
            for i in range(len(bound)):
                scales[i] = bound[i] / (max(abs(moved[i]), bound[i]) + _TINY)
        else:
            for i in range(len(bound)):
                square = moved[2 * i] * moved[2 * i] + moved[2 * i + 1] * moved[2 * i + 1]
                scales[2 * i] = scales[2 * i + 1] = bound[i] / np.sqrt(
                    max(square, bound[i] * bound[i]) + _TINY
                )
        for i in range(len(moved)):
            change = moved[i] * scales[i] - old[i]
            ahead = old[i] + change + change
            old[i] += relaxation * change
            pulled[i] -= ahead
            pushed[i] += ahead


class SeriesSparsity:
    """For (plane, y, x) images in single precision. A frame has a plane for each set of maps."""

    def __init__(self, settings: Settings, like: Array, levels: Levels, frames: int, periodic: bool) -> None:
        self._frames = frames
        self._spatial = Sparsity(settings, like, levels, True, periodic)
        # Space and time share the dual step equally.
        self._time_share = self._spatial.norm_squared / _DIFFERENCE_NORM_SQUARED
        self.norm_squared = 2 * self._spatial.norm_squared
        self._dual = np.zeros_like(self._floats(like)[1:])
        self._weights = np.zeros((frames - 1, like.size // frames), np.float32)

    def _floats(self, image: Array) -> Array:
        return image.view(np.float32).reshape(self._frames, -1)

    def step(self, image: Array, size: float, relaxation: float, out: Array) -> None:
        """As `Sparsity.step`."""

        def in_time(span: tuple[int, int]) -> None:
            steps = np.array([size * self._time_share, relaxation], np.float32)
            _step_in_time(
                self._floats(image), self._dual, self._weights, self._floats(out), steps, np.array(span)
            )

        self._spatial.step(image, size, relaxation, out)
        pixels = self._weights.shape[1]
        both(in_time, (0, pixels // 2), (pixels // 2, pixels))

    def follow(self, image: Array, roughness: float) -> float:
        """Tie each place to the next frame the more weakly, the more it changes. Returns the mean weight.

        So an edge may move, a flash stays in its frame, and a cut between scenes ties almost nothing.
        `roughness` is the mean step between a frame's pixels.
        """
        frames = image.reshape(self._frames, -1, image.shape[-1])
        height, width = frames.shape[1:]
        changes = np.abs(np.diff(frames, axis=0))
        for axis, side in ((1, height), (2, width)):
            starts = np.arange(0, side, _CELL)
            lengths = np.diff(starts, append=side).astype(np.float32)
            changes = np.add.reduceat(changes, starts, axis) / (lengths[:, None] if axis == 1 else lengths)
        by_pair = changes.mean(axis=(1, 2), keepdims=True)
        most = _TYPICAL_OVER_STEPS * roughness
        typical = max(min(float(by_pair.mean()), most), 1e-6)
        weights = _WEIGHT / (1 + changes / (_HALVED_AT * typical)) / (1 + (by_pair / most) ** 4)
        self._weights[:] = (
            weights.repeat(_CELL, 1).repeat(_CELL, 2)[:, :height, :width].reshape(len(weights), -1)
        )
        return float(weights.mean())
