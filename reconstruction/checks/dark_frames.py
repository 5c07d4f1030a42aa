"""A delay, told by where the dark frames lie among the readings.

Late readings of a raster or of cyclic masks only shift the image, which then explains them as well as the
true one. But the dark frames no longer read darkest.
"""

import math

import numpy as np

from acquisition.formats.meaning.camera.corrections import with_delay
from acquisition.sampling.patterns import CameraPlan, RasterPatterns, Role
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.readings import clean
from reconstruction.checks.delay import MOST_PLACES

_SHARPER = 0.25  # of the step beside the dark frames; a detector's lag gains less than this from any delay
_LEAST_LIT = 0.25  # of that step; the mean pattern passes half of the light
_SURE_SIGMAS = 5


def delay_by_dark_frames(series: CameraScan) -> int | None:
    """The delay at which the dark frames differ most from the lit ones beside them, if that is not 0."""
    plan = series.plan
    readings = np.where(series.held[0], series.readings[0, :, 0], np.nan)
    dark, lit = np.flatnonzero(plan.role == Role.DARK), _lit_beside_dark(plan)
    patterns = np.flatnonzero(plan.index >= 0)
    readings = readings * np.sign(_mean_at(readings, patterns) - _mean_at(readings, dark))
    delays = range(-MOST_PLACES, MOST_PLACES + 1)
    darkness = {delay: _mean_at(readings, dark + delay) for delay in delays}
    steps = {delay: _mean_at(readings, lit + delay) - darkness[delay] for delay in delays}
    if math.isnan(steps[0]):
        return None
    known = [delay for delay in delays if not math.isnan(steps[delay])]
    if isinstance(plan.patterns, RasterPatterns) and Role.COMPLEMENT not in plan.role:
        best = min(known, key=darkness.__getitem__)  # the pixels beside a dark frame may be any grey
        gain, samples = darkness[0] - darkness[best], len(dark)
        is_sharper = steps[best] > steps[0]
    else:
        # A delay can mislead the sign above. Under either sign, the patterns must be on the lit side of dark.
        usual = _mean_at(readings, patterns)
        possible = [d for d in known if (usual - darkness[d]) * steps[d] > _LEAST_LIT * steps[d] ** 2]
        best = max(possible, key=lambda delay: abs(steps[delay]), default=0)
        gain, samples = abs(steps[best]) - abs(steps[0]), len(lit)
        is_sharper = gain > _SHARPER * abs(steps[best])
    if not is_sharper:
        return None
    try:
        noise = clean(with_delay(series, best)).noise
    except InputError:  # nothing usable is left
        return None
    is_sure = noise is not None and gain > _SURE_SIGMAS * noise * abs(series.gain) * math.sqrt(2 / samples)
    return best if is_sure else None


def _lit_beside_dark(plan: CameraPlan) -> Array:
    """The exposures next to dark frames that are surest to be bright."""
    if Role.BRIGHT in plan.role:
        return np.flatnonzero(plan.role == Role.BRIGHT)
    if isinstance(plan.patterns, RasterPatterns) and Role.COMPLEMENT in plan.role:
        return np.flatnonzero(plan.role == Role.COMPLEMENT)[:1]
    is_dark = plan.role == Role.DARK
    return np.flatnonzero(~is_dark & (np.r_[is_dark[1:], False] | np.r_[False, is_dark[:-1]]))


def _mean_at(readings: Array, places: Array) -> float:
    """Of those that were measured; NaN if none was."""
    values = readings[places[(places >= 0) & (places < len(readings))]]
    values = values[~np.isnan(values)]
    return float(values.mean()) if len(values) else math.nan
