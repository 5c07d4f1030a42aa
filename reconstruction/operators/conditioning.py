"""The same measurements, recombined so that a solver needs fewer iterations."""

import math
from functools import cached_property

import numpy as np

from devices.arrays import Array
from reconstruction.operators.base import Operator
from reconstruction.operators.matrix import MatrixOperator

_MOST_WORK = 1 << 36  # rows² · columns: a few seconds of factorising
_MOST_ENTRIES = 1 << 26


class Subset(Operator):
    """Only the measurements where `kept`, a boolean array of the data's shape, is set."""

    def __init__(self, inner: Operator, kept: Array) -> None:
        self.image_shape, self.data_shape, self.dtype = inner.image_shape, (int(kept.sum()),), inner.dtype
        self._inner, self._kept, self.orthonormal_rows = inner, kept, inner.orthonormal_rows
        self._is_dense = inner._is_dense

    @cached_property
    def norm(self) -> float:
        return self._inner.norm

    def forward(self, image: Array) -> Array:
        return np.asarray(self._inner.forward(image)[self._kept])

    def adjoint(self, data: Array) -> Array:
        whole = np.zeros(self._kept.shape, self.dtype)
        whole[self._kept] = data
        return self._inner.adjoint(whole)

    def _dense(self) -> Array:
        return np.asarray(self._inner._dense()[self._kept])


class _Damped(Operator):
    """An operator whose data has its component along the unit vector `direction` multiplied by `factor`."""

    def __init__(self, inner: Operator, direction: Array, factor: float) -> None:
        self.image_shape, self.data_shape, self.dtype = inner.image_shape, inner.data_shape, inner.dtype
        self._inner, self._direction, self._factor = inner, direction, factor
        self._is_dense = inner._is_dense

    def damp(self, data: Array) -> Array:
        damped = data + (self._factor - 1) * np.vdot(self._direction, data) * self._direction
        return np.asarray(damped, self.dtype)

    def forward(self, image: Array) -> Array:
        return self.damp(self._inner.forward(image))

    def adjoint(self, data: Array) -> Array:
        return self._inner.adjoint(self.damp(data))

    def _dense(self) -> Array:
        matrix = self._inner._dense()
        return np.asarray(matrix + (self._factor - 1) * np.outer(self._direction, self._direction @ matrix))


def without_dominant_mean(operator: Operator, data: Array) -> tuple[Operator, Array]:
    """Patterns that are never negative see the image's mean far more strongly than anything else.

    That one direction would set the step size. Damping it leaves the exact solutions as they are, and
    the noise of every other direction.
    """
    if operator.orthonormal_rows or operator.dtype.kind == "c" or data.size < 2:
        return operator, data
    response = operator.forward(np.ones(operator.image_shape, operator.dtype)).astype(float)
    if not response.any():
        return operator, data
    direction = response / np.linalg.norm(response)
    strongest = float(np.linalg.norm(operator.adjoint(direction.astype(operator.dtype))))
    others = _Damped(operator, direction, 0).norm
    if not 1e-5 * strongest < others < strongest / 2:
        return operator, data
    damped = _Damped(operator, direction, 0.5 * others / strongest)
    damped.norm = 1.02 * others  # the damped row is nearly orthogonal to the rest
    return damped, damped.damp(data)


def is_ill_conditioned(operator: Operator) -> bool:
    """Whether the largest squared singular value is far above the mean. A Gaussian matrix has at most 4."""
    if operator.orthonormal_rows or not _affordable(operator, _MOST_WORK):
        return False
    probe = np.random.default_rng(0).standard_normal(operator.data_shape).astype(operator.dtype)
    total = float(np.linalg.norm(operator.adjoint(probe))) ** 2  # estimates their sum
    return operator.norm**2 * min(probe.size, math.prod(operator.image_shape)) > 6 * total


def _affordable(operator: Operator, work: int) -> bool:
    rows, columns = math.prod(operator.data_shape), math.prod(operator.image_shape)
    return (
        operator._is_dense and min(rows, columns) * rows * columns <= work and rows * columns <= _MOST_ENTRIES
    )


class Factors:
    """A dense system A x = y of norm 1, in double precision, ready to be orthonormalised."""

    def __init__(self, operator: Operator, data: Array) -> None:
        self._shape, self._dtype = operator.image_shape, operator.dtype
        self._matrix, self._data = operator._dense().astype(np.result_type(operator.dtype, float)), data
        self._matrix /= operator.norm
        if len(data) > self._matrix.shape[1]:  # the rest of the data is beyond any image's reach
            q, self._matrix = np.linalg.qr(self._matrix)
            self._data = q.conj().T @ data
        self._gram = self._matrix @ self._matrix.conj().T

    @classmethod
    def of(cls, operator: Operator, data: Array, *, quickly: bool = False) -> "Factors | None":
        """None where there is no need, or it would take too long."""
        work = _MOST_WORK // 16 if quickly else _MOST_WORK
        return cls(operator, data) if not operator.orthonormal_rows and _affordable(operator, work) else None

    def orthonormalised(self, ridge: float) -> tuple[Operator, Array]:
        """Q and d such that v + Qᴴ (d − Q v) minimises ‖A x − y‖² + ridge · ‖x − v‖².

        With L Lᴴ = A Aᴴ + ridge, Q = L⁻¹ A. Without a ridge its rows are orthonormal, and that step is the
        projection onto the data. The least ridge keeps rows that repeat from failing the factorisation.
        """
        from scipy import linalg

        gram = self._gram + max(ridge, 1e-13) * np.eye(len(self._gram))
        lower = linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
        (solve,) = linalg.get_blas_funcs(("trsm",), (lower,))
        rows = solve(1, lower, self._matrix.T, side=1, lower=True, trans_a=1).T
        operator = MatrixOperator(rows.astype(self._dtype, copy=False), self._shape)
        operator.orthonormal_rows = True
        return operator, linalg.solve_triangular(lower, self._data, lower=True).astype(self._dtype)
