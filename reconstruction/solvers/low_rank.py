"""The low-rank prior's solver: shrink the blocks, step back towards the data, and go on with momentum.

The problem is not convex. The grid of blocks moves at each step, so that its edges do not show.
"""

import math

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.priors.low_rank import shrink_blocks
from reconstruction.solvers.consistency import Fit, floats
from reconstruction.solvers.stopping import Run

_MOMENTUM = np.float32(0.7)
_MOVES = (3, 5)  # pixels at each step; with the turn of one more every eighth step, they visit every place


@kernel
def _advance(
    new: Array, normal: Array, back: Array, old: Array, ahead: Array, numbers: Array
) -> tuple[float, float]:
    """Returns the squared lengths of the change and of the new image."""
    gain, of_normal, floor = numbers[0], numbers[1], numbers[2]
    moved = length = np.float32(0)
    for i in range(len(new)):
        value = max(new[i] + gain * (back[i] - of_normal * normal[i]), floor)
        change = value - old[i]
        new[i], ahead[i] = value, value + _MOMENTUM * change
        moved += change * change
        length += value * value
    return float(moved), float(length)


class LowRankSteps:
    """`step` is the first stage's primal step, so that a fit's weight means the same in both stages."""

    def __init__(self, start: Array, frames: int, nonnegative: bool, step: float) -> None:
        self.image, self.threshold, self._ahead, self._done = start, math.inf, start.copy(), 0
        self._frames, self._step = frames, step
        self._floor = 0 if nonnegative and start.dtype.kind != "c" else -1e30

    @property
    def state(self) -> tuple[Array, float]:
        """To come back to."""
        return self.image, self.threshold

    @state.setter
    def state(self, state: tuple[Array, float]) -> None:
        self.image, self.threshold = state
        self._ahead[...] = self.image

    def step(self, fit: Fit, threshold: float, run: Run) -> None:
        self._done, self.threshold = self._done + 1, threshold
        shift = _MOVES[0] * self._done, _MOVES[1] * self._done + self._done // 8
        series = self._ahead.reshape(self._frames, -1, self._ahead.shape[-1])
        new = shrink_blocks(series, threshold, shift).reshape(self._ahead.shape)
        gain = self._step / (self._step + fit.weight)
        numbers = np.array([gain, fit.operator.norm**-2, self._floor], np.float32)
        normal, back = floats(fit.operator.normal(new)), floats(fit.back)
        moved, length = _advance(floats(new), normal, back, floats(self.image), floats(self._ahead), numbers)
        self.image = new
        run.record(math.sqrt(moved / max(length, 1e-6)))
