"""The ways in which an image is held to the data. Every one sees an operator A scaled to norm 1.

The proximal step of the data term moves an image by `pull` = Aᴴ `push`, for some `push` among the
measurements. Unless the rows are orthonormal, finding it is a problem of its own. Each call takes just one
gradient step on that problem, from where the last call left it. The whole is still a proximal point method,
with I − A Aᴴ as the metric of `push`, so it converges. And it leaves all of the dual step to the prior, which
saves a third of the iterations against treating the data as one more dual variable.
"""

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
    violation: float  # how far the constraint is from being met, relative to the data

    def project(self, image: Array) -> None:
        """Take the proximal step in place, or a step towards it that the next call goes on from."""


def floats(array: Array) -> Array:
    """A flat real view of a contiguous array."""
    return array.ravel().view(array.dtype.char.lower())


@kernel
def _approach(image: Array, back: Array, normal: Array, gain: Array) -> None:
    g = gain[0]
    for i in range(len(image)):
        image[i] += g * (back[i] - normal[i])


@kernel
def _revise(image: Array, pull: Array, normal: Array, back: Array, factors: Array) -> None:
    """Step `pull`, which `image` has already felt once, and move the image by the change."""
    gain, of_normal, relaxation = factors[0], factors[1], factors[2]
    for i in range(len(image)):
        change = gain * (pull[i] + back[i] - of_normal * normal[i]) - pull[i]
        image[i] += change
        pull[i] += relaxation * change


class _Projection:
    """Orthonormal rows: the proximal step is exact, and moves straight towards the data."""

    violation = 0.0

    def __init__(self, fit: Fit, step: float) -> None:
        self._fit, self._gain = fit, step / (step + fit.weight)

    def project(self, image: Array) -> None:
        fit, gain = self._fit, self._gain
        normal = np.ascontiguousarray(fit.operator.normal(image), image.dtype)
        if fit.radius:
            gain = 1 - fit.radius / max(float(np.linalg.norm(fit.back - normal)), fit.radius)
        _approach(floats(image), floats(fit.back), floats(normal), np.array([gain], image.real.dtype))


class _Penalty:
    """Any operator. Only `pull` is kept, so only the fast normal operator is needed."""

    violation = 0.0

    def __init__(self, fit: Fit, steps: Steps, previous: Consistency | None) -> None:
        self._fit, self.step = fit, steps.primal
        self.pull: Array = np.zeros_like(fit.back)
        if isinstance(previous, _Penalty):
            self.pull = previous.pull * (self.step / previous.step)
        gain = self.step / (self.step + fit.weight)
        self._factors = np.array([gain, fit.operator.norm**-2, steps.relaxation], fit.back.real.dtype)

    def project(self, image: Array) -> None:
        image += self.pull
        normal = np.ascontiguousarray(self._fit.operator.normal(image), image.dtype)
        _revise(floats(image), floats(self.pull), floats(normal), floats(self._fit.back), self._factors)


class _Constraint:
    """Any operator. `push` is kept too, since the constraint's radius is a length among the measurements."""

    def __init__(self, fit: Fit, steps: Steps, previous: Consistency | None) -> None:
        self._fit, self.step, self._relaxation = fit, steps.primal, steps.relaxation
        self.push: Array = np.zeros_like(fit.data)
        self.pull: Array = np.zeros_like(fit.back)
        if isinstance(previous, _Constraint):
            longer = self.step / previous.step
            self.push, self.pull = longer * previous.push, longer * previous.pull
        self._length, self.violation = float(np.linalg.norm(fit.data)), 0.0

    def project(self, image: Array) -> None:
        fit = self._fit
        residual = fit.residual(image + self.pull)
        self.violation = max(0, float(np.linalg.norm(residual)) - fit.radius) / self._length
        push = self.push - residual
        if fit.radius:
            push *= 1 - fit.radius / max(float(np.linalg.norm(push)), fit.radius)
        pull = fit.operator.adjoint(push) / fit.operator.norm
        image += pull
        self.push += self._relaxation * (push - self.push)
        self.pull += self._relaxation * (pull - self.pull)


def consistency(fit: Fit, steps: Steps, previous: Consistency | None) -> Consistency:
    """The dual variable carries over from `previous`, which had the same operator."""
    if fit.operator.orthonormal_rows:
        return _Projection(fit, steps.primal)
    return _Penalty(fit, steps, previous) if fit.weight else _Constraint(fit, steps, previous)
