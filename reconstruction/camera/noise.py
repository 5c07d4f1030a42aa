"""The noise of one reading, from the exposures that ought to read the same."""

import math

import numpy as np

from acquisition.sampling.patterns import RasterPatterns
from devices.arrays import Array
from reconstruction.camera.exposures import Exposures
from reconstruction.camera.trends import ROUNDING, spread

_FEWEST_CHANGES = 4  # fewer give no useful standard deviation
_DRIFT_SHOWS = 1.5  # frames far apart that scatter this much more than neighbours do have drifted
_HALF_A_COUNT = math.sqrt(1 / 12)  # the standard deviation of a converter's rounding


def reading_noise(exposures: Exposures, readings: Array) -> float | None:
    """The standard deviation of one reading: 0.0 for exact data, None where there is too little to tell."""
    references = exposures.references
    changes = references.changes(readings)
    # Dark frames alone miss the shot noise, unless the patterns are nearly dark themselves.
    is_nearly_dark = isinstance(exposures.plan.patterns, RasterPatterns)
    if not len(changes) or not (len(references.pattern) or len(references.bright) or is_nearly_dark):
        return None
    if np.abs(changes).max() <= ROUNDING * np.abs(readings).max():
        return 0.0
    if len(changes) < _FEWEST_CHANGES:
        return None
    if references.has_many_pairs:
        return spread(changes)
    # Shot noise makes bright frames the noisier, so each kind is judged on its own.
    kinds = [frames for frames in (references.dark, references.bright) if len(frames) > 1]
    return math.sqrt(np.mean([_variance(readings, frames) for frames in kinds]))


def at_least_rounding(exposures: Exposures, noise: float | None) -> float | None:
    """A converter's rounding errors can cancel in the sums, and then do not show in them."""
    return max(noise, _HALF_A_COUNT) if noise is not None and exposures.is_rounded else noise


def _variance(readings: Array, frames: Array) -> float:
    """Of frames that show the same. Those far apart in time count too, unless drift shows in them."""
    steps = np.diff(readings[frames]) / math.sqrt(2)
    adjacent = np.diff(frames) == 1
    deviation = spread(steps)
    if adjacent.sum() > 1:
        deviation = min(deviation, _DRIFT_SHOWS * spread(steps[adjacent]))
    return deviation**2
