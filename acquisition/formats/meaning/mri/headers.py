"""Holds what a scanner's header says about Cartesian lines against the lines themselves."""

import numpy as np

from acquisition.formats.meaning.mri.energy import (
    SMALLEST_JUDGED,
    energy_of,
    looks_like_kspace,
    looks_like_spokes,
    peak_warnings,
    without_spikes,
)
from acquisition.formats.remarks import Remarks
from acquisition.scan.value import GridSlice
from devices.arrays import Array
from devices.errors import InputError

_ECHO_SHIFT = 2  # samples by which eddy currents and the object's phase may move the peak
_AGREE = 0.8  # of the energy of a line's repeats is left in their mean, unless they are different lines
_SPOKES = "for radial spokes pass --trajectory golden or --trajectory uniform"


class NotCartesianError(InputError):
    """The lines are spokes or spiral arms."""


def check_line_counters(distinct: int, readouts: int, lines: int) -> None:
    """`readouts` of an image have `distinct` line counters, where the header's matrix has `lines`."""
    if distinct == 1 and lines > 1 and readouts > 1:
        raise NotCartesianError(
            f"all {readouts:,} readouts of an image have the same line counter (kspace_encode_step_1), so "
            f"their places are unknown: convert the raw data again with counters, or {_SPOKES}"
        )


def misplaced_peak(plane: GridSlice, remarks: Remarks) -> tuple[int, int]:
    """How far the peak of k-space lies from the middle of the grid along y and x, if that matters.

    Where an axis is measured from end to end, a misplaced centre only tilts the image's phase.
    """
    energy = energy_of(without_spikes(plane.kspace))
    if min(energy.shape) < SMALLEST_JUDGED:
        return 0, 0
    is_kspace = looks_like_kspace(energy)
    if not is_kspace and looks_like_spokes(energy) and np.count_nonzero(energy.any(1)) >= SMALLEST_JUDGED:
        raise NotCartesianError(
            "its header says Cartesian, but every readout passes through the peak of k-space: store the "
            f"positions in the acquisitions, or {_SPOKES}"
        )
    remarks.warnings += peak_warnings(energy, "the line counters may be wrong, or the scan all noise")
    if not is_kspace:
        return 0, 0
    shifts = []
    for axis, length in enumerate(energy.shape):
        measured = np.flatnonzero(plane.mask.any(1 - axis))
        peak = int(energy.sum(1 - axis).argmax())
        gap = int(np.diff(measured[np.abs(measured - peak) <= length // 8], prepend=peak).max())
        is_whole = measured[-1] - measured[0] + 1 > length - length // 16 - gap
        # A peak at the end of what was measured may only be the slope towards one that was not.
        is_inside = measured[0] < peak < measured[-1]
        allowed = length // 8 if is_whole else max(_ECHO_SHIFT, length // 32) + gap - 1
        shifts.append(peak - length // 2 if is_inside and abs(peak - length // 2) > allowed else 0)
    return shifts[0], shifts[1]


def reversed_centre(stated: int, samples: int, forward: set[int], peak: int | None) -> int:
    """The centre sample of a reversed line once it is turned round.

    The format leaves open whether `stated` counts from the line's true start or from its stored one, and
    converters that mirror it write `samples` or `samples` - 1 less the true index. `forward` holds the
    centres of the lines that are not reversed, and `peak` is where the turned lines' energy is highest.
    """
    mirrored = samples - 1 - stated
    if abs(mirrored - stated) <= 2 * _ECHO_SHIFT or peak is None:
        candidates = [stated, mirrored, mirrored + 1]
    elif abs(peak - stated) <= abs(peak - mirrored):
        candidates = [stated]
    else:
        candidates = [mirrored, mirrored + 1]
    return next((centre for centre in candidates if centre in forward), candidates[0])


def doubt_repeats(repeats: Array, remarks: Remarks) -> None:
    """`repeats` (repeat, coil, sample) are the readouts that are averaged into the strongest line."""
    repeats = repeats / (np.abs(repeats).max() or 1)
    if len(repeats) * np.linalg.norm(repeats.mean(0)) ** 2 < _AGREE * np.linalg.norm(repeats) ** 2:
        remarks.warnings.append(
            f"{len(repeats)} readouts with the same counters were averaged, but they disagree: they may be "
            "slices, partitions or echoes whose counters were not set; convert the raw data again"
        )
