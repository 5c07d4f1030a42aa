"""The linear inverse: of the images that fit the data best, the one of least ℓ2 norm."""

import numpy as np

from devices.arrays import Array
from reconstruction.solvers.consistency import Fit
from reconstruction.solvers.stopping import Run, Stop


def least_squares(fit: Fit, stop: Stop, run: Run) -> Array:
    """Conjugate gradients on the normal equations (CGLS), with `fit.weight` · ‖x‖² added.

    SciPy's LSQR has no callback, and works in double precision whatever the operator does.
    """
    if fit.operator.orthonormal_rows:
        run.record(0.0)
        return fit.back / (1 + fit.weight)
    operator = fit.operator
    image, residual, direction = np.zeros_like(fit.back), fit.data.copy(), fit.back.copy()
    first = slope = _square(direction)
    rounding = first * float(np.finfo(image.dtype).eps) ** 2

    def advance() -> float:
        nonlocal image, residual, direction, slope
        if slope <= rounding:
            return 0.0
        response = operator.forward(direction) / operator.norm
        size = slope / (_square(response) + fit.weight * _square(direction))
        image += size * direction
        residual -= size * response
        change = size * (_square(direction) / _square(image)) ** 0.5
        gradient = operator.adjoint(residual) / operator.norm - fit.weight * image
        previous, slope = slope, _square(gradient)
        direction = gradient + slope / previous * direction
        return float(change)

    stop.iterate(run, advance)
    return image


def _square(array: Array) -> float:
    return float(np.vdot(array, array).real)
