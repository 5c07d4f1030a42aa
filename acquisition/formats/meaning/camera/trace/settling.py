"""The part of each exposure in which the light has settled."""

from dataclasses import dataclass

import numpy as np

from acquisition.formats.meaning.camera.trace.spans import activity, typical
from devices.arrays import Array

_NOISE_MARGIN = 1.2  # times the least change between two parts, which is their noise
_SETTLED = 0.005  # of the differences between exposures; a remainder this small does no harm
_EARLY_WORTH = 0.5  # against 1.5 at the end: a slow modulator still shows the last pattern at the start
_GUARD_ONE_IN, _FEWEST_GUARDED = 8, 5  # parts; a window of fewer can spare none


@dataclass(frozen=True)
class Window:
    """From `start` to `stop`, as shares of an exposure. `noise` is that of the mean light within it."""

    start: float
    stop: float
    noise: float


def settled_window(profile: Array) -> Window:
    """The longest stretch of (exposure, part) in which the light stays as it is.

    Stretches count by how much they tell the exposures apart, so the dark between two patterns is not taken.
    """
    parts = profile.shape[1]
    if parts == 1 or not len(profile):
        return Window(0, 1, 0)
    floor = float(activity(profile).min())
    spreads = profile.std(axis=0)
    if parts == 2:  # the one change is then both the noise and the settling
        return Window(0.5, 1, 0) if floor > _SETTLED * spreads[1] else Window(0, 1, floor)
    best, most = range(parts), -1.0
    for part in range(parts):
        distances = typical(profile - profile[:, [part]])
        run = _run_around(distances <= _NOISE_MARGIN * floor + _SETTLED * spreads[part], part)
        lateness = (run.start + run.stop) / 2 / parts
        if (worth := len(run) * spreads[part] * (_EARLY_WORTH + lateness)) >= most:
            best, most = run, worth
    # What is left at its ends is below the noise for most steps, but not for that of an all-on pattern.
    guard = -(-len(best) // _GUARD_ONE_IN) if len(best) >= _FEWEST_GUARDED else 0
    best = range(best.start + guard, best.stop - min(guard, 1))
    return Window(best.start / parts, best.stop / parts, floor / (2 * len(best)) ** 0.5)


def _run_around(is_close: Array, part: int) -> range:
    far = np.flatnonzero(~is_close)
    return range(int(far[far < part].max(initial=-1)) + 1, int(far[far > part].min(initial=len(is_close))))
