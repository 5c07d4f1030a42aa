"""The one convex solver: the primal-dual hybrid gradient method of Chambolle and Pock (2011).

With an orthonormal basis and orthonormal rows it is the Douglas-Rachford method.
"""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.priors.sparsity import Sparsity
from reconstruction.solvers.consistency import Consistency, Fit, consistency, floats
from reconstruction.solvers.stopping import Run, Stop

# The product of the primal step, the dual step and the squared norm. The method converges below 4/3
# (Banert, Upadhyaya and Giselsson 2023).
_BUDGET = 1.2
_PIXEL_SHARE = 0.15
_UNBOUNDED = 1e30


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
def _descend(image: Array, ahead: Array, dual: Array, gradient: Array, numbers: Array) -> None:
    """Step the pixel term's dual, and turn `gradient` into the image after a step against both."""
    step, dual_step, low, high, odd_low, odd_high = numbers
    for i in range(len(image)):
        moved = dual[i] + dual_step * ahead[i]
        dual[i] = min(max(moved, odd_low if i & 1 else low), odd_high if i & 1 else high)
        gradient[i] = image[i] - step * (gradient[i] + dual[i])


@kernel
def _extrapolate(new: Array, image: Array, ahead: Array) -> tuple[float, float]:
    moved = length = new.dtype.type(0)
    for i in range(len(image)):
        change = new[i] - image[i]
        ahead[i] = new[i] + change
        moved += change * change
        length += new[i] * new[i]
    return moved, length


class PrimalDual:
    """Minimises R(x) + fit + pixel term. A second `solve` starts from the first's image and duals."""

    def __init__(self, prior: Sparsity, pixels: PixelTerm, start: Array) -> None:
        self.prior, self._pixels = prior, pixels
        self.image, self._pixel_dual = start.copy(), np.zeros_like(start)
        self._data: Consistency | None = None

    def solve(self, fit: Fit, step: float, stop: Stop, run: Run) -> Array:
        dual_step = _BUDGET / step
        data = self._data = consistency(fit, step, dual_step, self._data)
        box = self._pixels.dual_box(np.iscomplexobj(self.image))
        pixel_step = dual_step * (1 - data.share) * (_PIXEL_SHARE if any(box) else 0)
        prior_step = (dual_step * (1 - data.share) - pixel_step) / self.prior.norm_squared
        numbers = np.array([step, pixel_step, *box], self.image.real.dtype)
        ahead, work = self.image.copy(), np.empty_like(self.image)

        def advance() -> float:
            nonlocal work
            self.prior.step(ahead, prior_step, work)
            data.pull(ahead, work)
            _descend(floats(self.image), floats(ahead), floats(self._pixel_dual), floats(work), numbers)
            data.project(work)
            moved, length = _extrapolate(floats(work), floats(self.image), floats(ahead))
            self.image, work = work, self.image
            # The floor, a thousandth of the peak, lets an image that is all zero converge too.
            return max(math.sqrt(moved / max(length, 1e-6)), data.violation)

        stop.iterate(run, advance)
        return self.image.copy()
