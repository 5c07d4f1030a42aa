"""One frame and channel of a camera scan, and which of its exposures can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.references import References

_SMALLEST_RANGE = 255  # no converter has fewer than 8 bits
_FEWEST_LEVELS = 16  # among fewer distinct readings, any one may be common
_PILED_UP = 3  # times as many readings as the next lower level has


@dataclass(frozen=True, eq=False)
class Exposures:
    """The arrays have an entry for each exposure of the plan."""

    plan: CameraPlan
    raw: Array  # float64 readings; 0 where not held
    held: Array  # bool: measured, and not damaged
    usable: Array  # bool: held, and not saturated
    references: References
    is_rounded: bool  # the readings are a converter's whole counts


def usable_exposures(scan: CameraScan, frame: int, channel: int, remarks: Remarks) -> Exposures:
    held = scan.held[frame]
    raw = np.where(held, scan.readings[frame, :, channel], 0).astype(float, copy=False)
    _refuse_nonsense(scan, raw, held)
    saturation = _clipping_level(raw) if scan.saturation is None else scan.saturation
    usable = held & (raw < saturation)
    if saturated := int(held.sum() - usable.sum()):
        remarks.warnings.append(
            f"left out {saturated:,} saturated of {held.sum():,} readings (at {saturation:g} or more): "
            "lower the light or the detector's gain"
        )
    is_rounded = scan.saturation is not None and np.array_equal(raw, np.rint(raw))
    return Exposures(scan.plan, raw, held, usable, References.find(scan.plan, usable), is_rounded)


def _refuse_nonsense(scan: CameraScan, raw: Array, held: Array) -> None:
    if not (held & (scan.plan.index >= 0)).any():
        raise InputError("the scan holds no measurements yet: acquire or resume it first")
    if len(bad := np.flatnonzero(~np.isfinite(raw))):
        raise InputError(
            f"{len(bad):,} readings are NaN or infinite, first reading {bad[0] + 1}: mend the recording"
        )
    if not raw.any() and not scan.readings[scan.held].any():  # one dark channel or frame is no mistake
        raise InputError("every reading is zero: check the light and the detector's connection")
    if not math.isfinite(scan.gain) or scan.gain == 0:
        raise InputError(f"the scan's gain is {scan.gain}: give the reading that one lit pixel adds, or 1")


def _clipping_level(readings: Array) -> float:
    """A log does not name its converter's range, but readings that pile up at 2ⁿ - 1 betray it."""
    top = float(readings.max())
    is_all_ones = top >= _SMALLEST_RANGE and math.frexp(top + 1)[0] == 0.5
    if not is_all_ones or not np.array_equal(readings, np.rint(readings)):
        return math.inf
    counts = np.unique_counts(readings).counts
    piles_up = len(counts) >= _FEWEST_LEVELS and counts[-1] >= _PILED_UP * counts[-2]
    return top if piles_up else math.inf
