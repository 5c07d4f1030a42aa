"""Whether the image's origin was in its middle or in its corner: one of the two cuts the object in four.

Both readings are valid images, half a field of view apart along every axis. The true border of an image
runs through air, or shows as a jump, since opposite sides of a picture are unalike. The false one runs
smoothly through the object. A dark middle alone says nothing: two legs have one.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array

_MOST_COILS = 4  # the strongest; more would only take longer
_SMALLEST = 8  # a side
_CUTS = 0.1  # of the brightest line's energy: a border with this much runs through the object
_CLEAR = 0.25  # of the other reading's energy on that border: what is left is noise or aliasing
_JUMP = 2.5  # in energy: times the step that nine lines in ten stay under, or that at the other border
_CUTS_MORE = 0.15  # by this much in all, on top of twice the other reading's


@dataclass(frozen=True)
class _Border:
    """Where the last line of an image meets its first, along one axis."""

    brightness: float  # relative to the brightest line
    jumps: bool
    is_far: bool  # from the object, whose middle is then nearer to the image's

    @property
    def cut(self) -> float:
        """How much of the object runs on across it."""
        return 0.0 if self.jumps else self.brightness


def image_origin(kspace: Array, usual: str, remarks: Remarks, *, may_depart: bool) -> str:
    """Either "centre" or "corner", for centred (coil, y, x) k-space. `usual` is the convention's."""
    if min(kspace.shape[1:]) < _SMALLEST:
        return usual
    other = "corner" if usual == "centre" else "centre"
    borders = _borders(kspace)
    pairs = list(zip(borders[usual], borders[other], strict=True))
    splits = [own.cut > _CUTS and theirs.cut < _CLEAR * own.cut for own, theirs in pairs]
    if all(splits) and may_depart:
        remarks.notes.append(
            f"the image would be cut in four across its edges: read it as --image-origin {other}; "
            f"--image-origin {usual} leaves it"
        )
        return other
    own_cut, their_cut = (sum(border.cut for border in borders[name]) for name in (usual, other))
    only_they_jump = any(theirs.jumps for _, theirs in pairs) and not any(own.jumps for own, _ in pairs)
    cuts_more = own_cut > 2 * their_cut + _CUTS_MORE or (only_they_jump and own_cut > their_cut + _CUTS_MORE)
    in_corner = all(theirs.is_far for _, theirs in pairs)
    if all(splits) or (may_depart and ((any(splits) and cuts_more) or (in_corner and their_cut < _CUTS))):
        remarks.warnings.append(
            "the object lies at the image's edge, and would not if moved by half: pass --image-origin "
            f"{other} to move it, or --image-origin {usual} to leave it; fftshift(fft2(image)) needs corner"
        )
    return usual


def _borders(kspace: Array) -> dict[str, list[_Border]]:
    """For each reading, the border along y and that along x."""
    peaks = np.abs(kspace).max(axis=(1, 2))
    strongest = kspace[np.argsort(peaks)[::-1][:_MOST_COILS]] / peaks.max()
    images = np.fft.ifft2(np.fft.ifftshift(strongest, (1, 2)))  # with the corner as their origin
    borders: dict[str, list[_Border]] = {"corner": [], "centre": []}
    for axis in (1, 2):
        before = np.roll(images, 1, axis)
        energy, steps = (_by_line(values, axis) for values in (images, images - before))
        brightness = np.minimum(energy, np.roll(energy, 1)) / energy.max()
        large, opposite = np.sort(steps)[len(steps) * 9 // 10], np.roll(steps, len(steps) // 2)
        both_bright = np.minimum(brightness, np.roll(brightness, len(steps) // 2)) > _CUTS
        jumps = (steps > _JUMP * large) | ((steps > large) & (steps > _JUMP * opposite) & both_bright)
        for name, first in (("corner", 0), ("centre", len(energy) - len(energy) // 2)):
            nearness = energy @ np.cos(2 * np.pi * (np.arange(len(energy)) - first) / len(energy))
            borders[name].append(_Border(float(brightness[first]), bool(jumps[first]), bool(nearness < 0)))
    return borders


def _by_line(images: Array, axis: int) -> Array:
    return np.asarray((images.real**2 + images.imag**2).sum(axis=(0, 3 - axis)))
