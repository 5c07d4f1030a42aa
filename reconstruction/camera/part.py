"""One image from a single-pixel camera's clean readings."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns, MatrixPatterns, Patterns
from devices.arrays import Array
from reconstruction.aliasing import coherent_copies
from reconstruction.camera.readings import Readings
from reconstruction.camera.series import median
from reconstruction.operators.base import Operator
from reconstruction.operators.patterns import pattern_operator, scaled_pattern_operator
from reconstruction.part import Outcome, Prediction
from reconstruction.problem import Noise, Problem, Style
from reconstruction.settings import Settings
from reconstruction.solve import Solution, solve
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
        is_hadamard = isinstance(patterns, HadamardPatterns)
        if _may_alias(patterns) and (copies := _copies(operator)):
            warnings.append(
                f"these patterns alias coherently: they cannot tell {copies + 1} parts of the scene apart, "
                'and ℓ1 cannot undo that; measure them all, or use the order "cake-cutting"'
            )
        problem = Problem(
            operator,
            readings.values / gain,
            None if readings.noise is None else Noise(readings.noise / gain, "the reference readings"),
            style=Style() if operator.orthonormal_rows else Style(tolerance=5e-4),  # its steps are shorter
            determined=is_hadamard and len(readings.indices) >= patterns.shape[0] * patterns.shape[1],
            start=start,
        )

        def solved(nonnegative: bool) -> Solution:
            return solve(replace(problem, pixels=PixelTerm(nonnegative)), settings._rescaled(1 / gain), run)

        if settings.nonnegative is not None or settings.prior == "none":
            found = solved(bool(settings.nonnegative))
        else:
            found = solved(bool(light := self._is_light(operator)))
            # A failed recovery has faint negative values everywhere; a signed scene has strong ones.
            if light is None and found.image.min() > -0.25 * found.image.max():
                found = solved(True)
            if found.image.min() < 0:
                notes.append("the readings call for negative values, so they are allowed; see --nonnegative")
        return Outcome(found.image, found.report._rescaled(gain), tuple(notes), tuple(warnings))

    def predict(self, held_out: Array, settings: Settings) -> Prediction:
        """`held_out` has one boolean for each of the scan's patterns."""
        readings, held = self.readings, held_out[self.readings.indices]
        rest = replace(readings, indices=readings.indices[~held], values=readings.values[~held])
        image = replace(self, readings=rest).solve(settings, Run()).image
        operator = pattern_operator(self.patterns, readings.indices[held], readings.signed)
        noise = readings.noise if settings.noise is None else settings.noise
        return operator.forward(image).astype(float), readings.values[held], noise, image

    def _is_light(self, operator: Operator) -> bool | None:
        """Whether the readings are those of a scene that is nowhere negative. None if they do not tell."""
        patterns, readings = self.patterns, self.readings
        largest = np.abs(readings.values).max()
        values, margin = readings.values / largest, 6 * (readings.noise or 0) / largest
        if isinstance(patterns, HadamardPatterns) and readings.signed:
            whole = values[patterns.rows[readings.indices] == 0]  # no pattern gives more than all the light
            return not len(whole) or bool(1.05 * whole[0] + margin >= 1)
        plain = np.full(len(values), not readings.signed)  # and these give no less than none of it
        if isinstance(patterns, MatrixPatterns):
            plain = (patterns.matrix.min(axis=1) >= 0)[readings.indices]
        if plain.any():
            return bool(values[plain].min() >= -0.1 * np.abs(values[plain]).max() - margin)
        # Signed random patterns see the scene's mean only faintly: count it in standard errors.
        response = operator.forward(np.ones(operator.image_shape, operator.dtype)).astype(float)
        if np.abs(response).max() < 1e-3:  # they do not see it at all, and any image can be lifted
            return True
        evidence = response @ values / (np.linalg.norm(response) * np.sqrt(np.mean(values**2)))
        return None if abs(evidence) < 4 else bool(evidence > 0)


def _may_alias(patterns: Patterns) -> bool:
    """Scrambling the pixels, like drawing masks at random, leaves no regularity."""
    return isinstance(patterns, HadamardPatterns) and bool(
        (patterns.columns[1:] > patterns.columns[:-1]).all()
    )


def _copies(operator: Operator) -> int:
    point = np.zeros(operator.image_shape, operator.dtype)
    point[0, 0] = 1
    spread = operator.normal(point)
    floor = median(spread[::7, ::7].ravel())  # masks of 0 and 1 add a flat one
    return coherent_copies((spread - floor) ** 2)  # squared: square waves have high shoulders
