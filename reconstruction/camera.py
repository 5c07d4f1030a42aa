"""One image from a single-pixel camera's clean readings."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns, MatrixPatterns, Patterns
from devices.arrays import Array
from reconstruction.aliasing import coherent_copies
from reconstruction.operators.base import Operator
from reconstruction.operators.patterns import pattern_operator, scaled_pattern_operator
from reconstruction.part import Outcome, Prediction
from reconstruction.problem import Noise, Problem
from reconstruction.readings import Readings
from reconstruction.settings import Settings
from reconstruction.solve import solve
from reconstruction.solvers.primal_dual import PixelTerm
from reconstruction.solvers.stopping import Run


@dataclass(frozen=True, eq=False)
class CameraPart:
    patterns: Patterns
    readings: Readings

    @property
    def is_empty(self) -> bool:
        return not self.readings.values.any()

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        patterns, readings = self.patterns, self.readings
        notes, warnings = list(readings.notes), list(readings.warnings)
        operator, gain = scaled_pattern_operator(patterns, readings.indices, readings.signed)
        nonnegative = settings.nonnegative
        if nonnegative is None and not (nonnegative := self._could_be_light()):
            notes.append("no image without negative values fits these readings, so they are allowed")
        is_hadamard = isinstance(patterns, HadamardPatterns)
        if is_hadamard and (copies := _copies(operator)):
            warnings.append(
                f"these patterns alias coherently: they cannot tell {copies + 1} parts of the scene apart, "
                'and ℓ1 cannot undo that; measure them all, or use the order "cake-cutting"'
            )
        problem = Problem(
            operator,
            readings.values / gain,
            None if readings.noise is None else Noise(readings.noise / gain, "the reference readings"),
            PixelTerm(nonnegative),
            determined=is_hadamard and len(readings.indices) >= patterns.shape[0] * patterns.shape[1],
            start=start,
        )
        found = solve(problem, settings._rescaled(1 / gain), run)
        return Outcome(found.image, found.report._rescaled(gain), tuple(notes), tuple(warnings))

    def predict(self, held_out: Array, settings: Settings) -> Prediction:
        """`held_out` has one boolean for each of the scan's patterns."""
        readings, held = self.readings, held_out[self.readings.indices]
        rest = replace(readings, indices=readings.indices[~held], values=readings.values[~held])
        image = replace(self, readings=rest).solve(settings, Run()).image
        operator = pattern_operator(self.patterns, readings.indices[held], readings.signed)
        noise = readings.noise if settings.noise is None else settings.noise
        return operator.forward(image).astype(float), readings.values[held], noise, image

    def _could_be_light(self) -> bool:
        """No pattern can give more than the whole scene does, nor less than none of it."""
        patterns, readings = self.patterns, self.readings
        values, margin = readings.values, 6 * (readings.noise or 0)
        if isinstance(patterns, MatrixPatterns):
            plain = (patterns.matrix.min(axis=1) >= 0)[readings.indices]
        elif readings.signed:
            if not isinstance(patterns, HadamardPatterns):
                return True
            whole = values[patterns.rows[readings.indices] == 0]
            return not len(whole) or bool(np.abs(values).max() <= 1.05 * whole[0] + margin)
        else:
            plain = np.ones(len(values), bool)
        return not plain.any() or bool(values[plain].min() >= -0.1 * np.abs(values[plain]).max() - margin)


def _copies(operator: Operator) -> int:
    point = np.zeros(operator.image_shape, operator.dtype)
    point[0, 0] = 1
    spread = operator.normal(point)
    floor = np.sort(spread[::7, ::7], axis=None)  # masks of 0 and 1 add a flat one
    return coherent_copies(
        (spread - floor[len(floor) // 2]) ** 2
    )  # squared: square waves have high shoulders
