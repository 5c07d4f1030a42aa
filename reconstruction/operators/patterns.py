"""The operator of a camera's patterns."""

import math

import numpy as np

from acquisition.sampling.patterns import (
    FourierPatterns,
    HadamardPatterns,
    MatrixPatterns,
    Patterns,
    RasterPatterns,
    SimplexPatterns,
)
from devices.arrays import Array
from reconstruction.operators.base import Operator
from reconstruction.operators.hadamard import HadamardOperator
from reconstruction.operators.masks import MaskOperator
from reconstruction.operators.matrix import MatrixOperator
from reconstruction.operators.raster import RasterOperator


class _Mirrors(Operator):
    """`gain` times an operator, plus `level` in every entry."""

    def __init__(self, inner: Operator, gain: float, level: float) -> None:
        self.image_shape, self.data_shape, self.dtype = inner.image_shape, inner.data_shape, inner.dtype
        self._inner, self._gain, self._level = inner, gain, level

    def forward(self, image: Array) -> Array:
        return self._gain * self._inner.forward(image) + self._level * float(image.sum(dtype=float))

    def adjoint(self, data: Array) -> Array:
        return self._gain * self._inner.adjoint(data) + self._level * float(data.sum(dtype=float))


def scaled_pattern_operator(patterns: Patterns, indices: Array, signed: bool) -> tuple[Operator, float]:
    """An operator A and a gain g such that g · A is `pattern_operator`. A has orthonormal rows if it can."""
    if isinstance(patterns, MatrixPatterns):
        matrix = patterns.matrix if len(indices) == len(patterns) else patterns.matrix[indices]
        gain = float(max(matrix.max(), -matrix.min())) or 1.0
        return MatrixOperator(
            np.divide(matrix, gain, out=np.empty(matrix.shape, np.float32)), patterns.shape
        ), gain
    if isinstance(patterns, RasterPatterns):
        pixels = RasterOperator(patterns.shape, patterns.pixels[indices])
        return (_Mirrors(pixels, 2, -1) if signed else pixels), 1.0
    # These two import pyFFTW, which the other families do not wait for.
    if isinstance(patterns, SimplexPatterns):
        from reconstruction.operators.cyclic import CyclicOperator

        signs = CyclicOperator(
            patterns.shape, np.where(patterns.sequence, 1.0, -1.0), patterns.shifts[indices]
        )
        return (signs if signed else _Mirrors(signs, 0.5, 0.5)), 1.0
    if isinstance(patterns, FourierPatterns):
        from reconstruction.operators.fringes import FringeOperator

        fringes = FringeOperator(patterns, indices, orthonormal=signed)
        gain = math.sqrt(math.prod(patterns.shape) / 2)
        return (fringes, gain) if signed else (_Mirrors(fringes, gain / 2, 0.5), 1.0)
    if not isinstance(patterns, HadamardPatterns):
        return MaskOperator(patterns, indices, signed), 1.0
    rows = patterns.rows[indices]
    operator = HadamardOperator(patterns.shape, rows, patterns.columns)
    gain = math.sqrt(1 << int(max(rows.max(), patterns.columns.max())).bit_length())
    return (operator, gain) if signed else (_Mirrors(operator, gain / 2, 0.5), 1.0)


def pattern_operator(patterns: Patterns, indices: Array, signed: bool) -> Operator:
    """Row i is pattern `indices[i]`; binary ones have entries ±1 if `signed`, and 0 or 1 otherwise.

    Signed fringes are scaled as `Readings` says.
    """
    operator, gain = scaled_pattern_operator(patterns, indices, signed)
    return operator if gain == 1 else _Mirrors(operator, gain, 0)
