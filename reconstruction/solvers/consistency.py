"""The ways in which an image is held to the data. Every one sees an operator A scaled to norm 1."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.operators.base import Operator


@dataclass(frozen=True, eq=False)
class Fit:
    """The term ‖A x − y‖² / (2 · weight) or, where `weight` is 0, the constraint ‖A x − y‖ ≤ radius.

    A is `operator` over its norm, y is `data`, and `back` is Aᴴ y.
    """

    operator: Operator
    data: Array
    back: Array
    weight: float = 0.0
    radius: float = 0.0

    def residual(self, image: Array) -> Array:
        return np.asarray(self.operator.forward(image) * (1 / self.operator.norm) - self.data)

    def distance(self, image: Array) -> float:
        """‖A x − y‖, through the faster normal operator unless rounding would swamp it."""
        if self.operator.orthonormal_rows:
            return float(np.linalg.norm(self.operator.normal(image) - self.back))
        if not self.operator._is_dense:
            normal, length = self.operator.normal(image), float(np.vdot(self.data, self.data).real)
            square = length + float(np.vdot(image, normal * (1 / self.operator.norm**2) - 2 * self.back).real)
            if square > 1e-3 * length:
                return math.sqrt(square)
        return float(np.linalg.norm(self.residual(image)))


@dataclass(frozen=True)
class Steps:
    """The primal step, whose inverse the duals share, and how many times its step every variable moves."""

    primal: float
    relaxation: float


class Consistency(Protocol):
    share: float  # of the dual step budget
    violation: float  # how far the constraint is from being met, relative to the data

    def pull(self, image: Array, gradient: Array) -> None:
        """Take a dual step at `image`, and add the pull of the dual after twice that step to `gradient`."""

    def project(self, image: Array) -> None:
        """Take the proximal step, in place."""


def floats(array: Array) -> Array:
    """A flat real view of a contiguous array."""
    return array.ravel().view(array.dtype.char.lower())


@kernel
def _approach(image: Array, back: Array, normal: Array, gain: Array) -> None:
    g = gain[0]
    for i in range(len(image)):
        image[i] += g * (back[i] - normal[i])


@kernel
def _accumulate(dual: Array, normal: Array, back: Array, gradient: Array, factors: Array) -> None:
    kept, of_normal, of_back, relaxation = factors[0], factors[1], factors[2], factors[3]
    for i in range(len(dual)):
        move = kept * dual[i] + of_normal * normal[i] - of_back * back[i] - dual[i]
        gradient[i] += dual[i] + move + move
        dual[i] += relaxation * move


class _Projection:
    """Orthonormal rows: the proximal step is exact, and moves straight towards the data."""

    share = violation = 0.0

    def __init__(self, fit: Fit, step: float) -> None:
        self._fit, self._gain = fit, step / (step + fit.weight)

    def pull(self, image: Array, gradient: Array) -> None:
        pass

    def project(self, image: Array) -> None:
        fit, gain = self._fit, self._gain
        normal = np.ascontiguousarray(fit.operator.normal(image), image.dtype)
        if fit.radius:
            gain = 1 - fit.radius / max(float(np.linalg.norm(fit.back - normal)), fit.radius)
        _approach(floats(image), floats(fit.back), floats(normal), np.array([gain], image.real.dtype))


class _Penalty:
    """Any operator. The dual variable u is kept as Aᴴ u, so only the fast normal operator is needed."""

    share, violation = 2 / 3, 0.0

    def __init__(self, fit: Fit, steps: Steps, dual: Array) -> None:
        self._fit, self.dual = fit, dual
        size = self.share / steps.primal
        factors = np.array([1, size / fit.operator.norm**2, size]) / (1 + size * fit.weight)
        self._factors = np.array([*factors, steps.relaxation], fit.back.real.dtype)

    def pull(self, image: Array, gradient: Array) -> None:
        normal = np.ascontiguousarray(self._fit.operator.normal(image), image.dtype)
        _accumulate(
            floats(self.dual), floats(normal), floats(self._fit.back), floats(gradient), self._factors
        )

    def project(self, image: Array) -> None:
        pass


class _Constraint:
    """Any operator, with the dual variable among the measurements, where its length is known."""

    share = 2 / 3

    def __init__(self, fit: Fit, steps: Steps, dual: Array) -> None:
        self._fit, self.dual, self._size = fit, dual, self.share / steps.primal
        self._relaxation = steps.relaxation
        self._length, self.violation = float(np.linalg.norm(fit.data)), 0.0

    def pull(self, image: Array, gradient: Array) -> None:
        fit, dual = self._fit, self.dual
        residual = fit.residual(image)
        self.violation = max(0, float(np.linalg.norm(residual)) - fit.radius) / self._length
        new = dual + self._size * residual
        if slack := self._size * fit.radius:
            new *= 1 - slack / max(float(np.linalg.norm(new)), slack)
        gradient += fit.operator.adjoint(2 * new - dual) / fit.operator.norm
        dual += self._relaxation * (new - dual)

    def project(self, image: Array) -> None:
        pass


def consistency(fit: Fit, steps: Steps, previous: Consistency | None) -> Consistency:
    """The dual variable carries over from `previous`, which had the same operator."""
    if fit.operator.orthonormal_rows:
        return _Projection(fit, steps.primal)
    if fit.weight:
        return _Penalty(fit, steps, previous.dual if isinstance(previous, _Penalty) else 0 * fit.back)
    return _Constraint(fit, steps, previous.dual if isinstance(previous, _Constraint) else 0 * fit.data)
