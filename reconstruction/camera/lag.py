"""A detector's lag: reading = (1 - s) · light + s · the light before."""

import math

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from reconstruction.camera.exposures import Exposures
from reconstruction.camera.references import References
from reconstruction.camera.trends import ROUNDING, median

_FEWEST_CHANGES = 3
_LARGEST_SHARE = 0.45  # from 0.5 on, undoing the lag would diverge
_MOST_ROUNDS, _SETTLED = 20, 1e-6  # of the fit, and the change in s at which it ends
_SURE_SIGMAS = 4
_SHARED_NOISE = 8 / 3  # successive pair sums share their noise, which raises the fit's variance this much


def without_lag(exposures: Exposures, remarks: Remarks) -> Array:
    """The light of each exposure. The readings stay as they are unless the lag stands clear of the noise.

    s is the slope of `References.changes` against the steps in the light.
    """
    raw, references = exposures.raw, exposures.references
    typical = median(raw[exposures.held])
    after_a_gap = np.flatnonzero(~exposures.held[:-1]) + 1
    parked = references.dark[0] if len(references.dark) else 0  # before a scan the mirrors are dark

    def before(light: Array) -> Array:
        shifted = np.concatenate([[light[parked]], light[:-1]])
        shifted[after_a_gap] = typical
        return shifted

    # The measured steps would not do as the fit's weights, as they share their noise with the changes.
    idealised = _idealised(raw, references)
    weights = references.changes(before(idealised) - idealised)
    changes = references.changes(raw)
    if len(changes) < _FEWEST_CHANGES or not weights.any():
        return raw
    light, share, evidence = raw, 0.0, np.sum(weights * changes)
    for _ in range(_MOST_ROUNDS):
        steps = references.changes(before(light) - light)
        leverage = np.sum(weights * steps)
        if not 0 < evidence < _LARGEST_SHARE * leverage:
            return raw
        previous, share = share, float(evidence / leverage)
        passes = math.ceil(math.log(ROUNDING) / math.log(share / (1 - share)))  # each shrinks the error
        for _ in range(passes):
            light = (raw - share * before(light)) / (1 - share)
        if abs(share - previous) < _SETTLED:
            break
    if not evidence > _SURE_SIGMAS * _standard_error(changes - share * steps, weights):
        return raw
    remarks.notes.append(f"undid detector lag: {share:.2%} of a reading came from the one before")
    return light


def _idealised(readings: Array, references: References) -> Array:
    """The readings of an instrument whose pair sums and reference frames never change."""
    idealised = readings.copy()
    pattern, complement = references.pattern, references.complement
    if len(pattern):
        middle = references.sums(readings).mean() / 2
        swing = (readings[pattern] - readings[complement]) / 2
        idealised[pattern], idealised[complement] = middle + swing, middle - swing
    for frames in (references.dark, references.bright):
        idealised[frames] = median(readings[frames]) if len(frames) else 0
    return idealised


def _standard_error(misfit: Array, weights: Array) -> float:
    """Of the weighted sum of the changes."""
    for_even_noise = np.mean(misfit**2) * np.sum(weights**2)
    for_uneven_noise = np.sum((misfit * weights) ** 2)
    return math.sqrt(_SHARED_NOISE * max(for_even_noise, for_uneven_noise))
