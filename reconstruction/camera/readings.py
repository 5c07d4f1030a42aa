"""From a camera's raw exposures to one clean value for each pattern.

`clean` and `_from_light` list the steps in order. Each step has a file of its own in this folder.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.patterns import (
    FourierPatterns,
    HadamardPatterns,
    MatrixPatterns,
    RasterPatterns,
    Role,
    SimplexPatterns,
)
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from reconstruction.camera.all_on import trusted_all_on
from reconstruction.camera.drift import follow_levels, lamp_power
from reconstruction.camera.exposures import Exposures, usable_exposures
from reconstruction.camera.hidden_offset import hidden_offset
from reconstruction.camera.lag import without_lag
from reconstruction.camera.measurements import Measurements, average, unsigned, with_noise_capped
from reconstruction.camera.noise import at_least_rounding, reading_noise
from reconstruction.camera.three_step import from_three_steps

_SPECTRA = (HadamardPatterns, FourierPatterns)  # all but their first pattern pass half of an even scene
# As ±1, a raster is no longer orthogonal, and simplex masks hardly see the scene's mean.
_BEST_UNSIGNED = (MatrixPatterns, RasterPatterns, SimplexPatterns)


@dataclass(frozen=True, eq=False)
class Readings:
    """Measurements of a scene x, in the scene's units.

    If `signed`, `values[i]` is <2 · mask - 1, x> for pattern `indices[i]`; otherwise it is <pattern, x>.
    The few signed fringes that have no sine are divided by √2, which gives all fringes one norm.
    `noise` is the standard deviation of one value: 0.0 for exact data, None where the scan cannot tell.
    """

    indices: Array  # ascending, no pattern twice
    values: Array  # float64
    signed: bool
    noise: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    may_have_offset: bool = False  # no dark frame measured it, and no pair cancelled it


def clean(scan: CameraScan, frame: int = 0, channel: int = 0) -> Readings:
    """Remove the instrument from one frame and channel: saturation, lag, dark offset, drift and gain."""
    remarks, patterns, role = Remarks(), scan.plan.patterns, scan.plan.role
    exposures = usable_exposures(scan, frame, channel, remarks)
    if (exposures.usable & (role == Role.DIFFERENCE)).any():
        measured = _from_differences(exposures, remarks)
    elif (role == Role.STEP_0).any():
        measured = from_three_steps(exposures, remarks)
    elif (
        isinstance(patterns, MatrixPatterns) and (role == Role.COMPLEMENT).any() and patterns.matrix.min() < 0
    ):
        measured = _from_two_signs(exposures)
    else:
        measured = _from_light(exposures, remarks)
    values = measured.values / scan.gain
    if isinstance(patterns, FourierPatterns) and measured.signed:
        values[patterns.lacks_sine[measured.indices]] /= math.sqrt(2)
    return Readings(
        measured.indices,
        values,
        measured.signed,
        None if measured.noise is None else measured.noise / abs(scan.gain),
        tuple(remarks.notes),
        tuple(remarks.warnings),
        may_have_offset=not exposures.references.tell_offset,
    )


def _from_light(exposures: Exposures, remarks: Remarks) -> Measurements:
    """Each exposure is the light through a pattern, its complement or a reference frame."""
    plan, references = exposures.plan, exposures.references

    # 1. Undo the detector's lag, and then measure the noise.
    is_exact = reading_noise(exposures, exposures.raw) == 0
    readings = exposures.raw if is_exact else without_lag(exposures, remarks)
    noise = reading_noise(exposures, readings)

    # 2. Follow the dark level and the sum of a pair. Without that sum, there is no more to correct.
    levels = follow_levels(readings, references, noise)
    dark, sums = levels.dark, levels.pair_sum
    noise = at_least_rounding(exposures, noise)
    is_pattern = exposures.usable & (plan.role == Role.PATTERN)
    if sums is None:
        known_noise = noise if isinstance(plan.patterns, RasterPatterns) else None
        return average(plan.index, readings - dark, is_pattern, signed=False, noise=known_noise)

    # 3. Find an offset that nothing has measured.
    if isinstance(plan.patterns, _SPECTRA) and not references.tell_offset:
        half_lit = (2 * readings - sums)[is_pattern & ~references.all_on]
        dark = dark + hidden_offset(half_lit, sums.mean(), math.prod(plan.patterns.shape), remarks)
        sums = sums + dark

    # 4. Divide by the lamp's power. One reading r alone says that pattern - complement = ±(2r - sum).
    whole_scene = sums - 2 * dark
    lamp = lamp_power(whole_scene, noise, remarks)
    total = float(np.mean(whole_scene / lamp))
    differences = (2 * readings - sums) / lamp
    differences *= np.where(plan.role == Role.COMPLEMENT, -1.0, 1.0)

    # 5. Average the exposures of each pattern.
    shown = exposures.usable & (plan.index >= 0)
    measured = average(plan.index, differences, shown, signed=True, noise=noise and 2 * noise)
    measured = with_noise_capped(measured)
    if isinstance(plan.patterns, _BEST_UNSIGNED):
        return unsigned(measured, total)

    # 6. Hold the all-on pattern against the references.
    all_on = np.isin(measured.indices, plan.index[references.all_on], kind="table")
    if len(references.dark) and noise and all_on.any():
        scatter = (references.sums(readings) - sums[references.pattern]) / lamp[references.pattern]
        own = measured.values[all_on].mean()
        measured.values[all_on] = trusted_all_on(own, total, scatter, noise, remarks)
    return measured


def _from_differences(exposures: Exposures, remarks: Remarks) -> Measurements:
    """The instrument has subtracted each complement itself, and only an offset can be found."""
    plan, patterns = exposures.plan, exposures.plan.patterns
    use = exposures.usable & (plan.role == Role.DIFFERENCE)
    is_binary = not isinstance(patterns, MatrixPatterns)
    measured = average(plan.index, exposures.raw, use, signed=is_binary, noise=None)
    if not isinstance(patterns, _SPECTRA):
        return measured
    all_on = np.isin(measured.indices, plan.index[exposures.references.all_on])
    whole_scene = measured.values[all_on].sum()
    offset = hidden_offset(measured.values[~all_on], whole_scene, math.prod(patterns.shape), remarks)
    return replace(measured, values=measured.values - offset)


def _from_two_signs(exposures: Exposures) -> Measurements:
    """The exposures are the positive and the negative part of each pattern, whose sum is not constant."""
    positive, negative = exposures.references.pattern, exposures.references.complement
    differences = exposures.raw[positive] - exposures.raw[negative]
    index = exposures.plan.index[positive]
    return average(index, differences, exposures.usable[positive], signed=False, noise=None)
