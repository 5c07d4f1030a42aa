"""Where the energy of an array lies, which tells k-space from a picture and spokes from a grid."""

import numpy as np

from acquisition.formats.meaning.mri.spikes import grid_spikes
from devices.arrays import Array

SMALLEST_JUDGED = 16  # a side; smaller k-space need not have a sharp peak
_SMALLEST_WARNED_OF = 32
_PEAK_SHARE = 0.6  # of the energy lies within an eighth of the axis from the peak of k-space
_PEAK_OVER_MEAN = 50  # a picture's brightest pixel is not this far above its mean
_PAIRED = 0.2  # of a peak's energy is found at the opposite frequency
_OVER_BETWEEN = 10  # times the energy of the lines between two peaks
_SPOKE_PEAKS_ALIKE = 0.2  # nine spokes in ten peak at over this share of the highest's energy
_SPOKE_PEAK_OVER_MEDIAN = 10


def energy_of(kspace: Array) -> Array:
    """|k|² summed over the first axis, relative to the largest sample so that it cannot overflow."""
    magnitude = np.abs(kspace)
    magnitude = magnitude / (magnitude.max() or 1)
    return np.asarray(np.einsum("c...,c...->...", magnitude, magnitude), float)


def without_spikes(kspace: Array) -> Array:
    """(coil, y, x) k-space to judge by: one spike can be stronger than the centre."""
    places = grid_spikes(energy_of(kspace))
    if not len(places):
        return kspace
    cleaned = kspace.copy()
    cleaned[:, *places.T] *= 1e-6  # not 0, which would mean that they were never measured
    return cleaned


def peak_of(profile: Array) -> int | None:
    """Where an energy profile peaks, if most of it lies within an eighth of its length from there."""
    n, peak = len(profile), int(profile.argmax())
    near = np.roll(profile, n // 8 - peak)[: 2 * (n // 8) + 1]
    return peak if n >= 8 and near.sum() > _PEAK_SHARE * profile.sum() else None


def looks_like_kspace(energy: Array) -> bool:
    """Whether (y, x) energies have the one sharp peak of k-space, which a picture lacks."""
    peaked = all(peak_of(energy.sum(axis)) is not None for axis in (0, 1))
    return peaked and bool(energy.max() > min(_PEAK_OVER_MEAN, energy.size / 8) * energy.mean())


def _has_second_peak(energy: Array) -> bool:
    """Whether lines far from the centre are as strong as those beside it, as when interleaves lie in a row.

    A periodic object has such peaks too, but in pairs on opposite sides.
    """
    for profile in (energy.sum(1), energy.sum(0)):
        n, peak = len(profile), int(profile.argmax())
        around = np.roll(profile, -peak)
        other = n // 8 + 1 + int(around[n // 8 + 1 : -(n // 8)].argmax())
        beside, opposite = around[[-2, -1, 1, 2]].max(), around[n - other - 1 : n - other + 2].max()
        is_paired = opposite > _PAIRED * around[other]
        between = around[:other] if other < n // 2 else around[other:]
        stands_out = around[other] > _OVER_BETWEEN * np.median(between[between > 0])
        if around[other] > beside / 2 and stands_out and (not is_paired or abs(other - n // 2) <= 1):
            return True
    return False


def looks_like_spokes(energy: Array) -> bool:
    """Whether every measured line, along one of the two axes, has much the same peak at the same place."""
    measured = energy[np.ix_(energy.any(1), energy.any(0))]
    for lines in (measured, measured.T):
        if len(lines) < 4 or (peak := peak_of(lines.sum(0))) is None:
            continue
        heights = lines[:, max(0, peak - 2) : peak + 3].max(1)
        alike = np.quantile(heights, 0.1) > _SPOKE_PEAKS_ALIKE * heights.max()
        if alike and np.median(heights) > _SPOKE_PEAK_OVER_MEDIAN * np.median(lines):
            return True
    return False


def peak_warnings(energy: Array, causes: str) -> list[str]:
    """For (y, x) energies that are meant to be Cartesian k-space."""
    if min(energy.shape) < _SMALLEST_WARNED_OF:
        return []
    if not looks_like_kspace(energy):
        return [f"the data lacks the central peak of Cartesian k-space: {causes}"]
    if _has_second_peak(energy):
        return [
            "k-space has a second peak, far from the first: its lines may be in the order of time, not of "
            "frequency"
        ]
    return []
