"""Fourier coefficients from fringes that were shown at 0°, 120° and 240°.

The fringe (1 + cos(θ + φ)) / 2 reads r = dark + (S + Re F · cos φ + Im F · sin φ) / 2, where S is the whole
scene's light and F its coefficient. So the mean of three readings follows the lamp, as a pair's sum does.
"""

import math

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.patterns import Role
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.drift import FEWEST_SUMS_SMOOTHED, lamp_power, steady_dark
from reconstruction.camera.exposures import Exposures
from reconstruction.camera.measurements import Measurements, average, with_noise_capped
from reconstruction.camera.noise import at_least_rounding
from reconstruction.camera.trends import ROUNDING, spread, trend

_PHASES_RAD = 2 * np.pi * np.arange(3) / 3
_COEFFICIENT_NOISE = math.sqrt(8 / 3)  # times that of a reading
_FEWEST_FOR_NOISE = 6  # triples


def from_three_steps(exposures: Exposures, remarks: Remarks) -> Measurements:
    plan, raw = exposures.plan, exposures.raw
    triples = np.flatnonzero(plan.role[:-2] == Role.STEP_0)[:, None] + np.arange(3)
    triples = triples[exposures.usable[triples].all(axis=1)]
    if not len(triples):
        raise InputError("no usable measurement is left: every fringe is saturated or lacks one of its steps")
    means = raw[triples].mean(axis=1)
    noise = at_least_rounding(exposures, _noise(means))
    smooth = trend(means, (noise or 0) / math.sqrt(3), narrowest=FEWEST_SUMS_SMOOTHED)
    level = np.interp(np.arange(len(raw)), triples[:, 1], smooth)
    whole_scene = 2 * (level - steady_dark(raw, exposures.references))
    lamp = lamp_power(whole_scene, noise, remarks)
    swings = ((raw - level) / lamp)[triples]
    real, imaginary = 4 / 3 * swings @ np.cos(_PHASES_RAD), 4 / 3 * swings @ np.sin(_PHASES_RAD)

    cosines, sines = plan.index[triples[:, 0]], plan.index[triples[:, 1]]
    has_sine = sines != cosines
    index = np.concatenate([cosines, sines[has_sine]])
    values = np.concatenate([real, imaginary[has_sine]])
    all_on = plan.index[exposures.references.all_on]
    if len(all_on) and all_on[0] not in index:  # the brightest exposure is the first to saturate
        index, values = np.append(index, all_on[0]), np.append(values, np.mean(whole_scene / lamp))
    noise = None if noise is None else _COEFFICIENT_NOISE * noise
    return with_noise_capped(average(index, values, np.ones(len(index), bool), signed=True, noise=noise))


def _noise(means: Array) -> float | None:
    """Of one reading. The means are differenced twice, so that drift hardly enters."""
    if len(means) < _FEWEST_FOR_NOISE:
        return None
    changes = np.diff(means, 2) / math.sqrt(2)  # 6 times the variance of a mean, which has a third of one's
    return 0.0 if np.abs(changes).max() <= ROUNDING * np.abs(means).max() else spread(changes)
