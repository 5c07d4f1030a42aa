"""Finds where the zero frequency and the image's origin lie in k-space that does not say."""

from dataclasses import dataclass

import numpy as np

from devices.arrays import Array

_PATCH = 64  # samples around the centre that are enough to see where the object lies


@dataclass(frozen=True)
class Centring:
    """For each k-space axis: how far to roll it, and whether to move the image by half its field of view.

    `pads` are the zeros to put before and after an axis that was stored without its unmeasured part.
    """

    rolls: tuple[int, ...]
    swaps: tuple[bool, ...]
    notes: tuple[str, ...] = ()
    pads: tuple[tuple[int, int], ...] = ((0, 0), (0, 0))

    def move(self, array: Array) -> Array:
        """Pad and roll the last axes of k-space or of its mask."""
        if np.any(self.pads):
            array = np.pad(array, ((0, 0),) * (array.ndim - len(self.pads)) + self.pads)
        return np.roll(array, self.rolls, range(-len(self.rolls), 0)) if any(self.rolls) else array

    def apply(self, kspace: Array) -> Array:
        kspace = self.move(kspace)
        for axis, swap in enumerate(self.swaps, -len(self.swaps)):
            if swap:
                ramp = half_shift(kspace.shape[axis])
                kspace = kspace * ramp.reshape(-1, *[1] * (-1 - axis))
        return kspace


def half_shift(n: int) -> Array:
    """The phase ramp over centred k-space that moves pixel 0 of a plain inverse FFT back to pixel 0."""
    return np.exp(2j * np.pi * (np.arange(n) - n // 2) * (n // 2) / n).astype(np.complex64)


def energy_of(kspace: Array) -> Array:
    """|k|² summed over the first axis, relative to the largest sample so that it cannot overflow."""
    magnitude = np.abs(kspace)
    magnitude = magnitude / (magnitude.max() or 1)
    return np.asarray(np.einsum("c...,c...->...", magnitude, magnitude), float)


def peak_of(profile: Array) -> int | None:
    """Where an energy profile peaks, if most of it lies within an eighth of its length from there."""
    n, peak = len(profile), int(profile.argmax())
    near = np.roll(profile, n // 8 - peak)[: 2 * (n // 8) + 1]
    return peak if n >= 8 and near.sum() > 0.6 * profile.sum() else None


def looks_like_kspace(kspace: Array) -> bool:
    """Whether (coil, y, x) has the one sharp peak of k-space, which a picture lacks."""
    if not np.isfinite(kspace).all():
        return False
    energy = energy_of(kspace)
    peaked = all(peak_of(energy.sum(axis)) is not None for axis in (0, 1))
    return peaked and bool(energy.max() > min(50, energy.size / 8) * energy.mean())


def looks_like_spokes(kspace: Array) -> bool:
    """Whether every line of (coil, y, x), along one of its axes, has much the same peak at the same place."""
    energy = energy_of(kspace)
    for lines in (energy, energy.T):
        if (peak := peak_of(lines.sum(0))) is not None:
            heights = lines[:, max(0, peak - 2) : peak + 3].max(1)
            if np.quantile(heights, 0.1) > 0.2 * heights.max() and np.median(heights) > 10 * np.median(lines):
                return True
    return False


def find_centring(kspace: Array, centred: bool | None) -> Centring:
    """How to centre (coil, y, x) k-space: as `centred` says, or else as its energy shows."""
    shape, names = kspace.shape[1:], "yx"
    if centred is not None:
        return Centring(tuple(0 if centred else n // 2 for n in shape), (not centred,) * 2)
    if not looks_like_kspace(kspace):
        return Centring((0, 0), (False, False))
    energy = energy_of(kspace)
    rolls, corners, peaks, pads, partial = [], [], [], [], []
    for axis, n in enumerate(shape):
        profile = energy.sum(1 - axis)
        peak, slack = int(profile.argmax()), max(2, n // 16)
        cut = abs(peak - n // 2) > slack and _is_cut_short(np.moveaxis(kspace, axis + 1, 0), profile)
        pads.append((max(0, n - 2 * peak), max(0, 2 * peak - n)) if cut else (0, 0))
        corners.append(not cut and min(peak, n - peak) <= min(slack, n // 8))
        astray = not cut and abs(peak - n // 2) > 2 * slack
        rolls.append(n // 2 if corners[-1] else n // 2 - peak if astray else 0)
        where = f"index {peak} of {n} along {names[axis]}"
        peaks += [where] * bool(rolls[-1])
        partial += [f"{where}: padded it to {n + sum(pads[-1])}"] * cut
    notes = [f"k-space was not centred (it peaks at {' and '.join(peaks)})"] if peaks else []
    middle, edge = _brightness(Centring(tuple(rolls), (False, False), (), tuple(pads)).move(kspace))
    # A plain FFT has its origin in the corner of both domains; centred k-space needs far more evidence.
    swaps = [bool(m < 2 * e if c else 10 * m < e) for c, m, e in zip(corners, middle, edge, strict=True)]
    notes += [
        f"the image was split across its edges along {name}"
        for name, swap, corner in zip(names, swaps, corners, strict=True)
        if swap and not corner
    ]
    advice = "shifted it; --centred takes it as it is, --uncentred as a plain FFT"
    notes = [f"{', and '.join(notes)}: {advice}"] if notes else []
    notes += [f"k-space is partial, and peaks at {text}; --centred takes it as it is" for text in partial]
    return Centring(tuple(rolls), tuple(swaps), tuple(notes), tuple(pads))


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


def _brightness(kspace: Array) -> tuple[list[float], list[float]]:
    """Along y and x: a coarse image's energy in a band through its middle, and in one along its edges."""
    y, x = (slice(max(0, n // 2 - _PATCH // 2), n // 2 + _PATCH // 2) for n in kspace.shape[1:])
    patch = kspace[:, y, x] / (np.abs(kspace[:, y, x]).max() or 1)
    energy = energy_of(np.fft.ifft2(patch))  # unshifted: the middle of the image is at index 0
    middle, edge = [], []
    for profile in (energy.sum(1), energy.sum(0)):
        band = np.arange(-(len(profile) // 16), len(profile) // 16 + 1)
        middle.append(profile[band].sum())
        edge.append(profile[band + len(profile) // 2].sum())
    return middle, edge
