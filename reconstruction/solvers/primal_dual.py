"""The one convex solver: the primal-dual hybrid gradient method of Chambolle and Pock (2011).

With an orthonormal basis and orthonormal rows it is the Douglas-Rachford method.
"""

import math
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.solvers.consistency import Consistency, Fit, Steps, consistency, floats
from reconstruction.solvers.stopping import Run, Stop

_PIXEL_SHARE = 0.15  # of the dual step
_UNBOUNDED = 1e30
_STRETCH = 20
_STRAIGHT, _CIRCLING = 0.85, 0.5  # the distance gone over the path taken
_STEPS = (1e-4, 0.25)  # a slow swing also looks straight, and longer steps would only widen it


@dataclass(frozen=True)
class PixelTerm:
    """What is asked of each pixel: to be real and at least 0, or to pay `imaginary` · |Im x|."""

    nonnegative: bool = False
    imaginary: float = 0.0

    def dual_box(self, is_complex: bool) -> list[float]:
        """The bounds of the dual variable on even floats, then on odd ones."""
        real = [-_UNBOUNDED if self.nonnegative else 0, 0]
        bound = _UNBOUNDED if self.nonnegative else self.imaginary
        return [*real, -bound, bound] if is_complex else real * 2


@kernel
def _descend(image: Array, dual: Array, gradient: Array, numbers: Array) -> None:
    """Step the pixel term's dual, and turn `gradient` into the image after a step against both."""
    relaxation, step, dual_step = numbers[0], numbers[1], numbers[2]
    low, high, odd_low, odd_high = numbers[3], numbers[4], numbers[5], numbers[6]
    for i in range(len(image)):
        new = min(max(dual[i] + dual_step * image[i], odd_low if i & 1 else low), odd_high if i & 1 else high)
        gradient[i] = image[i] - step * (gradient[i] + new + new - dual[i])
        dual[i] += relaxation * (new - dual[i])


@kernel
def _relax(image: Array, new: Array, numbers: Array) -> tuple[float, float]:
    """Move `image` through `new`, and return the squared lengths of their difference and of `new`."""
    moved = length = new.dtype.type(0)
    relaxation = numbers[0]
    for i in range(len(image)):
        move = new[i] - image[i]
        image[i] += relaxation * move
        moved += move * move
        length += new[i] * new[i]
    return moved, length


class DualStep(Protocol):
    """All that the solver needs of a prior. `Sparsity.step` says what the step is."""

    norm_squared: float

    def step(self, image: Array, size: float, relaxation: float, out: Array) -> None: ...


P = TypeVar("P", bound=DualStep)


class PrimalDual(Generic[P]):
    """Minimises R(x) + fit + pixel term. A second `solve` goes on from the first's image, duals and step."""

    def __init__(self, prior: P, pixels: PixelTerm, start: Array, steps: Steps) -> None:
        self._relaxation = steps.relaxation
        self.prior, self.step, self._box = prior, steps.primal, pixels.dual_box(np.iscomplexobj(start))
        self._image, self._pixel_dual = start.copy(), np.zeros(start.shape, start.dtype)
        self._data: Consistency | None = None

    def solve(self, fit: Fit, stop: Stop, run: Run, *, adapt: bool = True) -> Array:
        """With `adapt`, the step is revised after each stretch of iterations.

        An image that moved in a straight line needs longer steps, and one that circled needs shorter ones.
        The stretches grow, so that the step settles.
        """
        image, new, mark = self._image, self._image.copy(), self._image.copy()
        flat_image, flat_new, flat_dual = floats(image), floats(new), floats(self._pixel_dual)
        data, prior_step, numbers = self._prepared(fit)
        stretch, left, path = _STRETCH, _STRETCH, 0.0

        def advance() -> float:
            nonlocal data, prior_step, numbers, stretch, left, path
            self.prior.step(image, prior_step, self._relaxation, new)
            _descend(flat_image, flat_dual, flat_new, numbers)
            data.project(new)
            moved, length = _relax(flat_image, flat_new, numbers)
            # The floor, a thousandth of the peak, lets an image that is all zero converge too.
            change = max(math.sqrt(moved / max(length, 1e-6)), data.violation)
            left, path = left - 1, path + self._relaxation * math.sqrt(moved)
            if adapt and not left and path:
                straightness = float(np.linalg.norm(image - mark)) / path
                if straightness > _STRAIGHT:
                    self.step = min(2 * self.step, _STEPS[1])
                elif straightness < _CIRCLING:
                    self.step = max(self.step / 2, _STEPS[0])
                data, prior_step, numbers = self._prepared(fit)
                mark[...], stretch, path = image, stretch + 5, 0.0
                left = stretch
            return change

        stop.iterate(run, advance)
        return new  # which, unlike the relaxed image, meets a projected constraint

    def _prepared(self, fit: Fit) -> tuple[Consistency, float, Array]:
        """Share the dual step between the prior and the pixel term."""
        dual_step = 1 / self.step
        data = self._data = consistency(fit, Steps(self.step, self._relaxation), self._data)
        pixel_step = dual_step * (_PIXEL_SHARE if any(self._box) else 0)
        prior_step = (dual_step - pixel_step) / self.prior.norm_squared
        return (
            data,
            prior_step,
            np.array([self._relaxation, self.step, pixel_step, *self._box], self._image.real.dtype),
        )
