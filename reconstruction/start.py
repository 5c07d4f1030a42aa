"""The image that a solver starts from. The optimum does not depend on it, but the iterations do."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from devices.arrays import Array
from reconstruction.problem import Scaled
from reconstruction.solvers.consistency import Fit

_WARM_STEP = 0.4  # of the usual one: an earlier image has less far to go
_SMALLEST_BLURRED = 16  # a side
_BLUR_PIXELS = 4  # at full sampling
_MOSTLY_SEEN = 0.7  # of a smooth image's energy: ordered patterns see more, and need no better start
_STEP_TIMES_SEEN, _STEPS = 0.01, (0.04, 0.2)  # the less is seen, the longer the step, within these bounds


def first_image(scaled: Scaled) -> tuple[Array, float]:
    """A first image and a primal step, which is best near that image's distance from the last one."""
    fit, start, step = scaled.fit, scaled.problem.start, scaled.problem.style.step
    if start is not None and start.any():
        start = start / np.abs(start).max()
        start = np.ascontiguousarray(start if fit.back.dtype.kind == "c" else start.real, fit.back.dtype)
        return start * _best_gain(fit, start)[0], _WARM_STEP * step
    if fit.back.ndim != 2 or fit.back.dtype.kind == "c" or min(fit.back.shape) < _SMALLEST_BLURRED:
        return fit.back, step
    # Random patterns see only their ratio of any image, so the back-projection is a faint copy under noise.
    mean = fit.back.mean()
    smooth = blurred(fit.back - mean, min(_BLUR_PIXELS / scaled.ratio**0.5, min(fit.back.shape) / 4))
    gain, seen = _best_gain(fit, smooth)
    if not 0 < seen < _MOSTLY_SEEN:
        return fit.back, step
    image = mean + gain * smooth
    image += fit.back - fit.operator.normal(image) / fit.operator.norm**2
    return image, float(np.clip(_STEP_TIMES_SEEN / seen, *_STEPS))


def _best_gain(fit: Fit, image: Array) -> tuple[float, float]:
    """The factor with which an image fits the data best, and the share of its energy that is measured."""
    measured = float(np.vdot(image, fit.operator.normal(image)).real) / fit.operator.norm**2
    if measured <= 0:
        return 0.0, 0.0
    return float(np.vdot(image, fit.back).real) / measured, measured / float(np.vdot(image, image).real)


def blurred(image: Array, spacing: float) -> Array:
    """Averaged onto a grid this far apart, and interpolated back."""
    (down, up), (across, back) = (_hats(side, round(side / spacing), image.dtype) for side in image.shape)
    return np.asarray(up.T @ (down @ image @ across.T) @ back)


@lru_cache(8)
def _hats(side: int, steps: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """(grid point, pixel) matrices: the one that averages, and the one that interpolates."""
    places = np.linspace(0, steps, side, dtype=dtype)
    hats = np.maximum(0, 1 - np.abs(places - np.arange(steps + 1, dtype=dtype)[:, None]))
    return hats / hats.sum(axis=1, keepdims=True), hats
