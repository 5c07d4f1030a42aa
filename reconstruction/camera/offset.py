"""A constant in every reading, from stray light or an amplifier, where no dark frame has measured it.

Patterns that light different numbers of pixels tell it from the scene: the scene's share of a reading grows
with that number, and the offset does not.
"""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from reconstruction.operators.base import Operator

_FEWEST = 32  # readings
_READINGS_PER_CELL, _MOST_CELLS = 8, 5  # of the coarse image that is fitted beside the offset; along a side
_SURE_SIGMAS = 4
_PRECISE = 0.15  # of the scene's light: with a smaller error than this, fitting the offset costs nothing
_LEVERAGE = 1e-3  # of a constant must be left that no coarse image can mimic; less is rounding


@dataclass(frozen=True)
class Offset:
    """A first estimate, in the readings' units."""

    level: float
    error: float
    light: float  # a typical reading, without the offset
    brightness_sigmas: float  # the scene's mean over its standard error; negative for a negative scene

    @property
    def is_sure(self) -> bool:
        return abs(self.level) > _SURE_SIGMAS * self.error

    @property
    def is_precise(self) -> bool:
        return self.error < _PRECISE * self.light


def estimate_offset(operator: Operator, values: Array) -> Offset | None:
    """By least squares, together with a coarse image. None where the patterns cannot tell the two apart."""
    if len(values) < _FEWEST:
        return None
    cells = min(_MOST_CELLS, math.isqrt(len(values) // _READINGS_PER_CELL), *operator.image_shape)
    down, across = (_hats(side, cells) for side in operator.image_shape)
    responses = np.column_stack([operator.forward(np.outer(y, x)) for y in down for x in across]).astype(
        float
    )
    ones = np.ones(len(values))
    unmimicked = ones - responses @ np.linalg.lstsq(responses, ones, rcond=1e-5)[0]
    if np.linalg.norm(unmimicked) < _LEVERAGE * np.linalg.norm(ones):
        return None
    model = np.column_stack([responses, ones])
    inverse = np.linalg.pinv(model, rtol=1e-8)
    *image, level = fitted = inverse @ values
    scatter = np.linalg.norm(values - model @ fitted) / math.sqrt(len(values) - len(fitted))
    scatter = max(float(scatter), 1e-6 * float(np.abs(values).max()))  # the operator is in single precision
    areas = np.outer(down.sum(1), across.sum(1)).ravel()
    brightness_error = scatter * np.linalg.norm(areas @ inverse[:-1])
    return Offset(
        float(level),
        float(scatter * np.linalg.norm(inverse[-1])),
        float(np.abs(values - level).mean()),
        float(areas @ image / brightness_error),
    )


def _hats(side: int, count: int) -> Array:
    """(count, side): overlapping triangles that add up to 1."""
    places = np.linspace(0, count - 1, side, dtype=np.float32)
    return np.asarray(np.maximum(0, 1 - np.abs(places - np.arange(count, dtype=np.float32)[:, None])))


class WithoutConstant(Operator):
    """One measurement fewer: the orthonormal combinations of the measurements that no constant changes."""

    def __init__(self, inner: Operator) -> None:
        self._inner, self._count = inner, inner.data_shape[0]
        self.image_shape, self.data_shape, self.dtype = inner.image_shape, (self._count - 1,), inner.dtype
        self._is_dense = inner._is_dense

    def contrasts(self, values: Array) -> Array:
        """Along the first axis. This is the Householder reflection that takes a constant to the first row."""
        root = math.sqrt(self._count)
        pivot = (values.sum(axis=0, dtype=float) / root + values[0]) / (root + 1)
        return np.asarray(values[1:] - pivot, values.dtype)

    def forward(self, image: Array) -> Array:
        return self.contrasts(self._inner.forward(image))

    def adjoint(self, data: Array) -> Array:
        root, total = math.sqrt(self._count), data.sum(dtype=float)
        whole = np.concatenate([[-total / root], data - total / (root * (root + 1))])
        return self._inner.adjoint(whole.astype(self.dtype))

    def _dense(self) -> Array:
        return self.contrasts(self._inner._dense())
