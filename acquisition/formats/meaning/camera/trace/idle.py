"""Which exposures of an evenly cut trace are the scan, and which the idle time around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError

_NOISE_SIGMAS = 5
_STEADY = 0.005  # of the readings' range: idle light may drift this much
_LEAKS = 0.1  # of the outermost exposure's light may be in the idle one next to it
_MOST_HIDDEN = 0.1  # of a scan's readings may be at the idle level, at its ends
_ENDS = 2  # the first and the last pattern may be left on the mirrors, and so be part of the idle time
_NEARLY_AS_BRIGHT = 0.1  # of the readings' range


@dataclass(frozen=True)
class Expected:
    """What the description of the patterns says of a trace."""

    lengths: Sequence[int]  # the numbers of exposures that would fit, ascending; none if unknown
    starts_all_on: bool


def without_idle(readings: Array, noise: float, expected: Expected, remarks: Remarks) -> slice:
    """Idle time is the steady light at either end. But a scan may begin or end with such light too."""
    total = len(readings)
    if total in expected.lengths:
        return slice(total)
    tolerance = max(_NOISE_SIGMAS * noise, _STEADY * float(np.ptp(readings)))
    before, after = _steady_run(readings, tolerance), _steady_run(readings[::-1], tolerance)
    busy = readings[before : total - after]
    if not len(busy):
        raise InputError("the light does not change through the trace: check --columns, and the detector")
    is_first_held = _may_be_pattern(readings[0], busy, expected.starts_all_on, tolerance)
    fitting = [length for length in expected.lengths if len(busy) <= length <= total]
    # A raster's dark border hides any number of readings; other patterns are never that alike.
    if not fitting or (expected.starts_all_on and fitting[0] - len(busy) > _ENDS + _MOST_HIDDEN * fitting[0]):
        half_lit = busy[2:] if len(busy) > 2 else busy  # without an all-on pattern and its complement
        is_parked_again = before > 1 and not is_first_held and abs(readings[-1] - readings[0]) <= tolerance
        is_last_held = not is_parked_again and _may_be_pattern(readings[-1], half_lit, False, tolerance)
        return slice(before - is_first_held, total - after + is_last_held)
    length = fitting[0]
    earliest, latest = max(total - after - length, 0), min(before, total - length)
    start = int(np.clip(before - is_first_held, earliest, latest))
    if latest - earliest > _ENDS and not expected.starts_all_on:
        start = (earliest + latest) // 2
        remarks.warnings.append(
            f"the scan's ends look like the idle time, so its start is uncertain by {latest - start:,} "
            "exposures and the image may be shifted: use --sync, or cut the trace to the scan"
        )
    return slice(start, start + length)


def _steady_run(readings: Array, tolerance: float) -> int:
    """How many readings at the start are like the first."""
    distances = np.abs(readings - readings[0])
    if not (distances > tolerance).any():
        return len(readings)
    run = int(np.argmax(distances > tolerance))
    is_leak = run + 1 < len(readings) and distances[run] < _LEAKS * distances[run + 1]
    return run + 1 if is_leak else run


def _may_be_pattern(level: float, busy: Array, is_all_on: bool, tolerance: float) -> bool:
    """Whether steady light at one end is the scan's outermost pattern, and not that of parked mirrors."""
    if not is_all_on:
        margin = _NEARLY_AS_BRIGHT * np.ptp(busy) + tolerance
        return bool(busy.min() - margin <= level <= busy.max() + margin)
    return bool(level > busy.max() + tolerance)  # no other pattern passes as much light
