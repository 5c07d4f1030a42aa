"""Finds where the zero frequency and the image's origin lie in k-space that does not say."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.meaning.mri.energy import energy_of, looks_like_kspace
from acquisition.formats.meaning.mri.image_origin import image_origin
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError


@dataclass(frozen=True)
class Centring:
    """How to bring (..., y, x) k-space to the project's convention, with both origins at index n // 2."""

    rolls: tuple[int, ...] = (0, 0)
    # The zeros to put before and after an axis that was stored without its unmeasured part.
    pads: tuple[tuple[int, int], ...] = ((0, 0), (0, 0))
    in_corner: bool = False  # the zero frequency was at index 0, as a plain FFT leaves it
    moves_image: bool = False  # by half its field of view, along every axis

    def move(self, array: Array) -> Array:
        """Pad and roll the last axes of k-space or of its mask."""
        if np.any(self.pads):
            array = np.pad(array, ((0, 0),) * (array.ndim - len(self.pads)) + self.pads)
        return np.roll(array, self.rolls, (-2, -1)) if any(self.rolls) else array

    def apply(self, kspace: Array) -> Array:
        kspace = self.move(kspace)
        if not self.moves_image:
            return kspace
        return np.asarray(kspace * half_shift(kspace.shape[-2])[:, None] * half_shift(kspace.shape[-1]))


def half_shift(n: int) -> Array:
    """The phase ramp over centred k-space that moves pixel 0 of a plain inverse FFT back to pixel 0."""
    return np.exp(2j * np.pi * (np.arange(n) - n // 2) * (n // 2) / n).astype(np.complex64)


def find_centring(kspace: Array, options: ReadOptions, remarks: Remarks) -> Centring:
    """How to centre (coil, y, x) k-space: as the options say, or else as the data shows."""
    energy = energy_of(kspace)
    is_kspace = looks_like_kspace(energy)
    if options.centred is False:
        centring = Centring(tuple(n // 2 for n in energy.shape), in_corner=True)
    elif options.centred or not is_kspace:
        centring = Centring()
    else:
        centring = _by_peak(kspace, energy, options, remarks)
    for axis, centre in enumerate((options.centre_line, options.centre_sample)):
        if centre is not None:
            centring = _padded_around(centring, axis, centre, energy.shape[axis])
    origin = "corner" if centring.in_corner else "centre"  # a plain FFT has both origins in the corner
    if options.image_origin is None and is_kspace:
        origin = image_origin(centring.move(kspace), origin, remarks, may_depart=options.centred is None)
    return replace(centring, moves_image=(options.image_origin or origin) == "corner")


def _padded_around(centring: Centring, axis: int, centre: int, length: int) -> Centring:
    """With zeros on the shorter side of `centre`, which puts it in the middle."""
    if centre >= length:
        name = ("--centre-line", "--centre-sample")[axis]
        raise InputError(f"{name} {centre} is outside k-space: give an index from 0 to {length - 1}")
    rolls, pads = list(centring.rolls), list(centring.pads)
    rolls[axis] = 0
    pads[axis] = (
        (0, 0) if centre == length // 2 else (max(0, length - 2 * centre), max(0, 2 * centre - length))
    )
    return replace(centring, rolls=tuple(rolls), pads=tuple(pads))


def _by_peak(kspace: Array, energy: Array, options: ReadOptions, remarks: Remarks) -> Centring:
    """Rolling k-space only tilts the image's phase, so each axis can go by its own peak."""
    centring, corners, moved = Centring(), [], []
    for axis, n in enumerate(energy.shape):
        if (options.centre_line, options.centre_sample)[axis] is not None:
            continue
        profile = energy.sum(1 - axis)
        peak, slack = int(profile.argmax()), max(2, n // 16)  # an echo may be a little early or late
        where = f"index {peak} of {n} along {'yx'[axis]}"
        if abs(peak - n // 2) > slack and _is_cut_short(np.moveaxis(kspace, axis + 1, 0), profile):
            centring = _padded_around(centring, axis, peak, n)
            remarks.notes.append(
                f"k-space is partial, and peaks at {where}: padded it to {n + sum(centring.pads[axis])}; "
                "--centred takes it as it is"
            )
            continue
        corners.append(min(peak, n - peak) <= min(slack, n // 8))
        if corners[-1] or abs(peak - n // 2) > 2 * slack:
            rolls = list(centring.rolls)
            rolls[axis] = n // 2 if corners[-1] else n // 2 - peak
            centring = replace(centring, rolls=tuple(rolls))
            moved.append(where)
    if moved:
        remarks.notes.append(
            f"k-space was not centred (it peaks at {' and '.join(moved)}): shifted it; --centred takes it as "
            "it is, --uncentred as a plain FFT"
        )
    return replace(centring, in_corner=corners == [True, True])


def _is_cut_short(lines: Array, profile: Array) -> bool:
    """Whether off-centre (line, coil, sample) k-space is half Fourier or an asymmetric echo, not just rolled.

    If it is rolled, its last lines are about as strong as their mirror images beyond the peak, and the very
    last is as like the first as neighbours are. `profile` is each line's energy.
    """
    n = len(profile)
    lines, profile = (lines, profile) if profile.argmax() < n // 2 else (lines[::-1], profile[::-1])
    peak = int(profile.argmax())
    width = max(2, (n // 2 - peak) // 2)
    mirror, last = (part[part > 0] for part in (profile[2 * peak + 1 :][:width], profile[-width:]))
    if peak < 3 or not len(mirror) or not len(last):
        return False
    seam = lines[np.arange(-1, 5)].astype(complex)
    norms = np.linalg.norm(seam, axis=2)
    overlaps = np.abs((seam[1:] * seam[:-1].conj()).sum(2)).sum(1)
    likeness = overlaps / np.maximum((norms[1:] * norms[:-1]).sum(1), 1e-300)
    usual = np.median(likeness[1:])
    # One coil's lines are alike or unlike by chance too often for the seam to tell.
    broken = lines.shape[1] > 1 and norms.any(1).all() and usual > max(0.3, 2 * likeness[0])
    # Beside the peak, as in a plain FFT's k-space, energy falls steeply anyway.
    needed = 4 if peak <= n // 8 else 1 if broken else 2.4
    return bool(np.median(mirror) > needed * np.median(last))
