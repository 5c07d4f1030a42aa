"""Whether a camera's readings lie a few places from the patterns that they belong to."""

import math
from dataclasses import replace

import numpy as np

from acquisition.formats.meaning.camera.corrections import with_delay
from acquisition.formats.meaning.camera.pairing import imbalance
from acquisition.sampling.patterns import FourierPatterns, HadamardPatterns, Patterns, Role, SimplexPatterns
from acquisition.scan.value import CameraScan
from devices.errors import InputError
from reconstruction.camera.part import CameraPart
from reconstruction.camera.readings import Readings, clean
from reconstruction.checks.agreeing import Agreeing, is_convincing

MOST_PLACES = 8
_PAIRS_LOOKED_AT = 2048
_BALANCED = 0.4  # of the imbalance of strangers, and of the pairs as they are stored
_LEAST_GAIN, _AMPLE_GAIN = 0.1, 0.25  # in the score; between these, a delay must halve the disagreement
_NO_ALL_ON, _PLAINLY_ALL_ON = 0.5, 1.5  # the first measurement over the largest other
_SURE_SIGMAS = 3  # one of so many delays would reach less by luck
_NOISIER = 2  # times; two estimates of one noise differ by far less
_ALL_ON_MARGIN = 0.95  # noise may put the all-on reading this far below another


def one_series(scan: CameraScan, frame: int, channel: int) -> CameraScan:
    readings, held = scan.readings[frame : frame + 1, :, channel : channel + 1], scan.held[frame : frame + 1]
    return replace(scan, readings=readings, held=held)


def all_on_share(readings: Readings, patterns: Patterns) -> float:
    """The first measurement over the largest other. If it is all on, this should be 1 or more."""
    first = readings.indices[0]
    if isinstance(patterns, HadamardPatterns) and patterns.rows[first] == 0:
        all_on = readings.values[0]
    elif isinstance(patterns, FourierPatterns) and not patterns.frequencies[first].any():
        all_on = math.sqrt(2) * readings.values[0]  # see `Readings`
    else:
        return math.inf
    return float(all_on / (np.abs(readings.values[1:]).max() or 1))


def starts_wrongly(part: CameraPart) -> bool:
    return all_on_share(part.readings, part.patterns) < _ALL_ON_MARGIN


def splits_pairs(series: CameraScan) -> bool:
    """Whether complements add up to a steadier sum with the reading after them than with their own."""
    looked_at = slice(2 * _PAIRS_LOOKED_AT)
    index, role, held = series.plan.index[looked_at], series.plan.role[looked_at], series.held[0, looked_at]
    is_pair = (index[:-2] == index[1:-1]) & (role[:-2] + role[1:-1] == Role.PATTERN + Role.COMPLEMENT)
    firsts = np.flatnonzero(is_pair & held[2:] & held[:-2])
    # The first few may have slipped into the reference frames, or hold the all-on pattern.
    firsts = firsts[MOST_PLACES:]
    own, complement, following = (series.readings[0, firsts + step, 0] for step in range(3))
    return imbalance(complement, following) < _BALANCED * min(1, imbalance(own, complement))


def _breaks_sums(moved: Readings, part: CameraPart) -> bool:
    """Fringes and cyclic masks give a smooth image even when mixed up. But their sums then scatter."""
    noise = part.readings.noise
    if not isinstance(part.patterns, FourierPatterns | SimplexPatterns) or noise is None:
        return False
    return moved.noise is not None and moved.noise > _NOISIER * noise


def fitting_delay(series: CameraScan, part: CameraPart, agreeing: Agreeing) -> int | None:
    """The delay at which the readings agree clearly better than they do now."""
    split = splits_pairs(series)
    start = all_on_share(part.readings, part.patterns)
    if _PLAINLY_ALL_ON < start < math.inf and not split:
        return None
    lacks_all_on = start < _NO_ALL_ON
    now = agreeing.best(agreeing.detail(part.readings), thorough=True).score
    needed_gain = max(_LEAST_GAIN, min(_AMPLE_GAIN, (1 - now) / 2))
    ranks = {}
    for delay in range(-MOST_PLACES, MOST_PLACES + 1):
        if not delay or (split and delay % 2 == 0):
            continue
        try:
            moved = clean(with_delay(series, delay))
        except InputError:  # nothing usable is left
            continue
        if _breaks_sums(moved, part):
            continue
        found = agreeing.best(agreeing.detail(moved), thorough=True)
        finds_all_on = lacks_all_on and _ALL_ON_MARGIN < all_on_share(moved, part.patterns) < math.inf
        is_better = found.sigmas > _SURE_SIGMAS and found.score > now + needed_gain
        if is_convincing(found) and (split or is_better or (finds_all_on and found.score > now)):
            # In some orders a wrong delay scores as well as the right one, but cannot restore the all-on
            # reading.
            ranks[delay] = (finds_all_on, round(found.score, 2), -abs(delay))
    return max(ranks, key=ranks.__getitem__, default=None)
