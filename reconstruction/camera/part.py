"""One image from a single-pixel camera's clean readings."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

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
from reconstruction.camera.offset import Offset, WithoutConstant, estimate_offset
from reconstruction.camera.readings import Readings
from reconstruction.camera.trends import median
from reconstruction.checks.aliasing import coherent_copies
from reconstruction.operators.base import Operator
from reconstruction.operators.patterns import pattern_operator, scaled_pattern_operator
from reconstruction.part import Outcome, Prediction
from reconstruction.problem import Noise, Problem, Style
from reconstruction.settings import Settings
from reconstruction.solve import Solution, solve
from reconstruction.solvers.primal_dual import PixelTerm
from reconstruction.solvers.stopping import Run

_NOTED_OFFSET = 0.05  # of the light; a smaller one is within the fit's own error
_SIGNED_DEPTH = 0.25  # of the peak: a failed recovery has faint negative values, a signed scene strong ones
_SURE_SIGMAS = 4
_NOISE_MARGIN = 6  # standard deviations: the largest of many readings strays this far
_ALL_ON_MARGIN = 1.05  # the all-on reading may be a little low, from a detector that bends or has not settled
_DARK_MARGIN = 0.1  # of the largest reading: a dark level that was subtracted may be wrong by as much
_BLIND = 1e-3  # a response to a flat image below this is rounding


@dataclass(frozen=True, eq=False)
class CameraPart:
    patterns: Patterns
    readings: Readings

    @property
    def is_empty(self) -> bool:
        return not self.readings.values.any()

    @cached_property
    def is_ordered(self) -> bool:
        """Whether the patterns are regular: scrambled pixels and random masks are not."""
        patterns = self.patterns
        if isinstance(patterns, HadamardPatterns):
            return bool((patterns.columns[1:] > patterns.columns[:-1]).all())
        return isinstance(patterns, FourierPatterns)

    @property
    def is_determined(self) -> bool:
        """Whether the readings are those of a whole set of patterns, which leaves only one image."""
        patterns, count = self.patterns, len(self.readings.indices)
        if isinstance(patterns, SimplexPatterns):
            return count == len(patterns.sequence)
        is_basis = isinstance(patterns, HadamardPatterns | FourierPatterns | RasterPatterns)
        return is_basis and count >= math.prod(patterns.shape)

    @cached_property
    def scaled_operator(self) -> tuple[Operator, float]:
        """An operator, and the gain with which it gives the readings."""
        return scaled_pattern_operator(self.patterns, self.readings.indices, self.readings.signed)

    @property
    def values_less_offset(self) -> Array:
        """The readings, less a constant that they plainly hold."""
        offset = self._offset()
        return np.asarray(self.readings.values - (offset.level if offset and offset.is_sure else 0.0))

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        return self._solve(settings, run, start)[0]

    def _solve(self, settings: Settings, run: Run, start: Array | None) -> tuple[Outcome, float]:
        """The outcome, and the offset that was found in the readings."""
        readings, (operator, gain) = self.readings, self.scaled_operator
        offset = self._offset()
        level = offset.level if offset and offset.is_sure else 0.0
        problem = self._problem(level, start)
        if is_free := self._leaves_free(offset, settings):
            blind = WithoutConstant(operator)
            problem = replace(problem, operator=blind, data=blind.contrasts(problem.data))
        found, notes = self._signed_or_not(problem, settings, run, offset)
        if is_free:
            level = float(np.mean(readings.values - gain * operator.forward(found.image).astype(float)))
        if offset and (is_free or offset.is_sure) and abs(level) > _NOTED_OFFSET * offset.light:
            notes.append(
                f"fitted a constant offset of {level:.4g} in the readings, as there are no dark frames"
            )
        warnings = (*readings.warnings, *self.aliasing())
        return Outcome(found.image, found.report._rescaled(gain), (*readings.notes, *notes), warnings), level

    def _problem(self, offset: float, start: Array | None) -> Problem:
        readings, (operator, gain) = self.readings, self.scaled_operator
        return Problem(
            operator,
            (readings.values - offset) / gain,
            None if readings.noise is None else Noise(readings.noise / gain, "the reference readings"),
            style=Style() if operator.orthonormal_rows else Style(tolerance=5e-4),  # its steps are shorter
            determined=self.is_determined,
            start=start,
        )

    def _offset(self) -> Offset | None:
        """Hadamard and Fourier readings have lost theirs, and patterns of both signs are differences."""
        patterns, operator = self.patterns, self.scaled_operator[0]
        is_signed_matrix = isinstance(patterns, MatrixPatterns) and patterns.matrix.min() < 0
        is_spectrum = isinstance(patterns, HadamardPatterns | FourierPatterns)
        if not self.readings.may_have_offset or is_spectrum or is_signed_matrix:
            return None
        offset = estimate_offset(operator, self.readings.values)
        return offset if offset and (offset.is_sure or not self.readings.signed) else None

    def _leaves_free(self, offset: Offset | None, settings: Settings) -> bool:
        """Whether to solve for the offset with the image, which is more exact than the first estimate.

        The linear inverse of too few readings would then lose most of the image's mean.
        """
        is_short = len(self.readings.indices) <= math.prod(self.patterns.shape)
        if offset is None or (settings._prior.is_linear and is_short):
            return False
        return offset.is_sure or offset.is_precise

    def _signed_or_not(
        self, problem: Problem, settings: Settings, run: Run, offset: Offset | None
    ) -> tuple[Solution, list[str]]:
        """The solution, non-negative unless the user or the readings say otherwise; and notes."""

        def solved(nonnegative: bool) -> Solution:
            scaled = settings._rescaled(1 / self.scaled_operator[1])
            return solve(replace(problem, pixels=PixelTerm(nonnegative)), scaled, run)

        if settings.nonnegative is not None or settings._prior.is_linear:
            return solved(bool(settings.nonnegative)), []
        found = solved(bool(light := self._is_light(offset)))
        if light is None and found.image.min() > -_SIGNED_DEPTH * found.image.max():
            found = solved(True)
        if found.image.min() >= 0:
            return found, []
        return found, ["the readings call for negative values, so they are allowed; see --nonnegative"]

    def aliasing(self) -> list[str]:
        """A warning, if the patterns lay copies of the scene on each other."""
        is_walsh = self.is_ordered and isinstance(self.patterns, HadamardPatterns)
        if not is_walsh or not (copies := _copies(self.scaled_operator[0])):
            return []
        return [
            f"these patterns alias coherently: they cannot tell {copies + 1} parts of the scene apart, "
            'and ℓ1 cannot undo that; measure them all, or use the order "cake-cutting"'
        ]

    def predict(self, held_out: Array, settings: Settings) -> Prediction:
        """`held_out` has one boolean for each of the scan's patterns."""
        readings, held = self.readings, held_out[self.readings.indices]
        rest = replace(readings, indices=readings.indices[~held], values=readings.values[~held])
        outcome, offset = replace(self, readings=rest)._solve(settings, Run(), None)
        image = outcome.image
        operator = pattern_operator(self.patterns, readings.indices[held], readings.signed)
        noise = readings.noise if settings.noise is None else settings.noise
        return operator.forward(image).astype(float) + offset, readings.values[held], noise, image

    def _is_light(self, offset: Offset | None) -> bool | None:
        """Whether the readings are those of a scene that is nowhere negative. None if they do not tell."""
        if offset and offset.is_sure:  # the readings' own signs then say nothing
            return None if abs(offset.brightness_sigmas) < _SURE_SIGMAS else offset.brightness_sigmas > 0
        patterns, readings, operator = self.patterns, self.readings, self.scaled_operator[0]
        largest = np.abs(readings.values).max()
        values, margin = readings.values / largest, _NOISE_MARGIN * (readings.noise or 0) / largest
        if isinstance(patterns, HadamardPatterns | FourierPatterns) and readings.signed:
            whole = _all_on_value(
                patterns, readings.indices, values
            )  # no pattern gives more than all the light
            return not len(whole) or bool(_ALL_ON_MARGIN * whole[0] + margin >= 1)
        plain = np.full(len(values), not readings.signed)  # and these give no less than none of it
        if isinstance(patterns, MatrixPatterns):
            plain = (patterns.matrix.min(axis=1) >= 0)[readings.indices]
        if plain.any():
            return bool(values[plain].min() >= -_DARK_MARGIN * np.abs(values[plain]).max() - margin)
        # Signed random patterns see the scene's mean only faintly: count it in standard errors.
        response = operator.forward(np.ones(operator.image_shape, operator.dtype)).astype(float)
        if np.abs(response).max() < _BLIND:  # they do not see it at all, and any image can be lifted
            return True
        evidence = response @ values / (np.linalg.norm(response) * np.sqrt(np.mean(values**2)))
        return None if abs(evidence) < _SURE_SIGMAS else bool(evidence > 0)


def _all_on_value(patterns: HadamardPatterns | FourierPatterns, indices: Array, signed: Array) -> Array:
    """The whole scene's light; empty if the all-on pattern was not measured."""
    if isinstance(patterns, HadamardPatterns):
        return np.asarray(signed[patterns.rows[indices] == 0])
    return np.asarray(math.sqrt(2) * signed[~patterns.frequencies[indices].any(axis=1)])


def _copies(operator: Operator) -> int:
    point = np.zeros(operator.image_shape, operator.dtype)
    point[0, 0] = 1
    spread = operator.normal(point)
    floor = median(spread[::7, ::7].ravel())  # masks of 0 and 1 add a flat one
    return coherent_copies((spread - floor) ** 2)  # squared: square waves have high shoulders
