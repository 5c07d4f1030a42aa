"""Some rows and columns of a Hadamard matrix, applied by the fast transform."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from devices.arrays import Array
from devices.errors import InputError
from devices.jit import kernel
from reconstruction.operators.base import Operator

_CACHED = 1 << 12  # this many samples stay in the first-level cache through all their stages


@kernel
def _stages(v: Array, gap: int) -> None:
    """The butterflies from `gap` up, two stages to a pass. Slices let the compiler use SIMD."""
    while 4 * gap <= len(v):
        for at in range(0, len(v), 4 * gap):
            a, b = v[at : at + gap], v[at + gap : at + 2 * gap]
            c, d = v[at + 2 * gap : at + 3 * gap], v[at + 3 * gap : at + 4 * gap]
            for i in range(gap):
                p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
                a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s
        gap *= 4
    if gap < len(v):
        a, b = v[:gap], v[gap:]
        for i in range(gap):
            a[i], b[i] = a[i] + b[i], a[i] - b[i]


@kernel
def _shuffle(source: Array, target: Array) -> None:
    """Two stages on the lowest index bits, which move to the top: short gaps would defeat SIMD."""
    quarter = len(source) // 4
    a, b = target[:quarter], target[quarter : 2 * quarter]
    c, d = target[2 * quarter : 3 * quarter], target[3 * quarter :]
    for i in range(quarter):
        p, q = source[4 * i] + source[4 * i + 1], source[4 * i] - source[4 * i + 1]
        r, s = source[4 * i + 2] + source[4 * i + 3], source[4 * i + 2] - source[4 * i + 3]
        a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s


@kernel
def _transform(v: Array) -> None:
    """The unnormalised Walsh-Hadamard transform in natural order, in place."""
    if len(v) < _CACHED:
        _stages(v, 1)
        return
    spare = np.empty(_CACHED, v.dtype)
    for at in range(0, len(v), _CACHED):
        block = v[at : at + _CACHED]
        for _ in range(3):  # six shuffles take the twelve index bits round once
            _shuffle(block, spare)
            _shuffle(spare, block)
    _stages(v, _CACHED)


@kernel
def _apply(values: Array, into: Array, out_of: Array, size: int, scale: Array) -> Array:
    work = np.zeros(size, values.dtype)
    for i in range(len(into)):
        work[into[i]] = values[i]
    _transform(work)
    result, factor = np.empty(len(out_of), values.dtype), scale[0]
    for i in range(len(out_of)):
        result[i] = work[out_of[i]] * factor
    return result


@kernel
def _normal(image: Array, columns: Array, kept: Array) -> Array:
    work = np.zeros(len(kept), image.dtype)
    for i in range(len(columns)):
        work[columns[i]] = image[i]
    _transform(work)
    for i in range(len(work)):
        work[i] = work[i] if kept[i] else 0
    _transform(work)
    result, factor = np.empty(len(columns), image.dtype), image.dtype.type(1 / len(work))
    for i in range(len(columns)):
        result[i] = work[columns[i]] * factor
    return result


@kernel
def _normal_in_order(image: Array, gains: Array) -> Array:
    """Where pixel j is column j, nothing has to be moved."""
    work = np.empty_like(image)
    for i in range(len(work)):
        work[i] = image[i]
    _transform(work)
    for i in range(len(work)):
        work[i] *= gains[i]
    _transform(work)
    return work


class HadamardOperator(Operator):
    """A[i, j] = ±1 / sqrt(N), positive where `rows[i] & columns[j]` has an even number of set bits.

    j counts pixels in row-major order, and N is the least power of two above every row and column.
    Neither list may hold a value twice. With all N columns, the rows are orthonormal.
    """

    def __init__(
        self, shape: tuple[int, ...], rows: Array, columns: Array, dtype: DTypeLike = np.float32
    ) -> None:
        if len(columns) != math.prod(shape) or not len(rows):
            raise InputError(f"give at least one row, and one column for each of {math.prod(shape)} pixels")
        if min(np.min(rows), np.min(columns)) < 0:
            raise InputError("the rows and columns of a Hadamard matrix count from 0")
        self._rows, self._columns = np.array(rows, np.uint32), np.array(columns, np.uint32)
        self._size = 1 << int(max(self._rows.max(), self._columns.max())).bit_length()
        self._kept, used = np.zeros((2, self._size), bool)
        for indices, seen in ((self._rows, self._kept), (self._columns, used)):
            seen[indices] = True
            if np.count_nonzero(seen) < len(indices):
                raise InputError("a Hadamard row or column is listed twice: average repeated readings first")
        self.image_shape, self.data_shape, self.dtype = tuple(shape), (len(rows),), np.dtype(dtype)
        self.orthonormal_rows = len(columns) == self._size
        self._scale = np.array([self._size**-0.5], self.dtype)

    @cached_property
    def _gains(self) -> Array | None:
        is_in_order = self.orthonormal_rows and bool((self._columns[1:] > self._columns[:-1]).all())
        return np.multiply(self._kept, 1 / self._size, dtype=self.dtype) if is_in_order else None

    def forward(self, image: Array) -> Array:
        return _apply(
            self._checked(image, self.image_shape).ravel(), self._columns, self._rows, self._size, self._scale
        )

    def adjoint(self, data: Array) -> Array:
        image = _apply(
            self._checked(data, self.data_shape), self._rows, self._columns, self._size, self._scale
        )
        return image.reshape(self.image_shape)

    def normal(self, image: Array) -> Array:
        pixels = self._checked(image, self.image_shape).ravel()
        if self._gains is not None:
            return _normal_in_order(pixels, self._gains).reshape(self.image_shape)
        return _normal(pixels, self._columns, self._kept).reshape(self.image_shape)
