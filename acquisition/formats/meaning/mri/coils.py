"""Whether the planes along an axis are receive coils, or partitions, frames or echoes.

Coils share one mask, and show one object through gains that differ from coil to coil but change slowly
across the image. So in any small patch their images are multiples of each other, though over the whole
image they are not. Frames and slices differ as much within a patch as they do overall. Echoes have no
shading of their own. Along partitions, the energy peaks as along any other axis of k-space.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.formats.kspace.grid import measured_mask
from acquisition.formats.meaning.mri.energy import energy_of
from devices.arrays import Array

_SIDE, _PATCH = 64, 4  # pixels of the coarse images, and of a patch of them
_MOST_PLANES = 8  # compared patch by patch; more would only take longer
_FEWEST_LINES = 8  # of a fully sampled centre; with fewer, the coarse images show nothing
_MASKS_DIFFER = 0.1  # the share of the measured places that some plane lacks
_DIFFERENT = 1e-3  # of the energy: planes more alike than this give the same picture, merged or not
# The misfit within patches over that of the whole: under 0.05 for simulated and real coil arrays, with
# fold-over too, and 0.2 to 0.7 for real frames and echoes.
_LOCAL_DOUBT, _LOCAL_SURE = 0.06, 0.15
_SAME_GAIN = 0.25  # of the energy lies off the planes' mean; coils, with phases of their own, have more
_SAME_LEVEL = 0.8  # the weakest frame's energy over the strongest's
_NO_SHADING = 0.3  # the magnitudes' misfit over the complex values'; real coils have 0.37 or more
_FAINT_SHADING = 0.02  # the magnitudes' misfit itself; even two neighbouring coils have more
_FADES = 0.97  # of one echo's energy is left in the next, at most
_FAR_PARTITIONS = 0.1  # of the middle partition's energy
_DOMINANT = 0.8  # of the object is brightest in the middle partition; a coil is brightest only near itself


@dataclass(frozen=True)
class NotCoils:
    axis: str  # what they are instead: "frame" for any stack of images, or "z"
    evidence: str
    is_sure: bool


def why_not_coils(kspace: Array) -> NotCoils | None:
    """For (plane, y, x) k-space, centred or not."""
    levels = energy_of(kspace.reshape(len(kspace), -1).T)
    if np.count_nonzero(levels) < 2:
        return None
    energy = energy_of(kspace)
    peak = np.array([energy.sum(1 - axis).argmax() for axis in (0, 1)])
    in_corner = all(min(at, n - at) <= n // 8 for at, n in zip(peak, energy.shape, strict=True))
    peaked = _peaks_like_kspace(levels, in_corner)
    if masks_differ(kspace):
        return NotCoils("z" if peaked else "frame", "their masks differ, and coils share one", not peaked)
    middle = np.array(energy.shape) // 2
    coarse = _coarse_images(np.roll(kspace, middle - peak, (1, 2)))
    return _judge_images(*coarse, peaked) if coarse else None


def why_samples_are_not_coils(samples: Array) -> str | None:
    """For (plane, readout, sample) k-space off the grid, of which no image is at hand."""
    flat = samples.reshape(len(samples), -1) / (np.abs(samples).max() or 1)
    levels = energy_of(flat.T)
    if np.count_nonzero(levels) < 3:
        return None
    if _peaks_like_kspace(levels, in_corner=False) and levels.max() > levels.sum() / 2:
        return "their energy peaks in the middle one, as along the partitions of a stack of stars"
    off_mean = 1 - len(flat) * np.linalg.norm(flat.mean(0)) ** 2 / np.linalg.norm(flat) ** 2
    is_repeated = _DIFFERENT < off_mean < _SAME_GAIN / 2 and levels.min() > _SAME_LEVEL * levels.max()
    return "they have the same gain and phase, as frames do" if is_repeated else None


def masks_differ(kspace: Array) -> bool:
    """A plane with no signal at all is a dead coil, and does not count."""
    nonzero = kspace != 0
    if (nonzero == nonzero[:1]).all():
        return False
    masks = np.array([measured_mask(plane[None]) for plane in kspace if plane.any()])
    anywhere = np.count_nonzero(masks.any(0))
    return bool(anywhere - np.count_nonzero(masks.all(0)) > _MASKS_DIFFER * anywhere)


def _peaks_like_kspace(levels: Array, in_corner: bool) -> bool:
    """Whether the planes' energies are highest where the zero frequency would be, and fall on both sides."""
    count, peak = len(levels), int(levels.argmax())
    apart = np.abs((np.arange(count) - peak + count // 2) % count - count // 2)
    if count < 4 or apart[0 if in_corner else count // 2] > count // 8 + (count >= 6):
        return False
    far = levels[apart > count / 4].mean()
    return bool(far < _FAR_PARTITIONS * levels[peak] and levels[apart == 1].min() > far)


def _coarse_images(kspace: Array) -> tuple[Array, Array] | None:
    """Images (plane, y, x) from the fully sampled centre, and the covariance of their pixels' noise."""
    mask, middle = measured_mask(kspace), np.array(kspace.shape[1:]) // 2
    reach = np.zeros(2, int)
    for axis in (0, 1) * (_SIDE // 2 - 1):
        wider = reach + np.eye(2, dtype=int)[axis]
        block = tuple(map(slice, middle - wider, middle + wider + 1))
        if wider[axis] < middle[axis] and mask[block].all():
            reach = wider
    if 2 * reach.min() + 1 < _FEWEST_LINES - 1:
        return None
    unit = float(np.abs(kspace[:, *middle]).max()) or 1.0
    # A flat top keeps the detail, and sloping sides stop the ringing.
    window = np.outer(*(np.minimum(1, 2 * np.hanning(2 * side + 3)[1:-1]) for side in reach))
    centre = kspace[:, *map(slice, middle - reach, middle + reach + 1)] * (window / unit).astype(np.float32)
    y, x = np.nonzero(mask)
    radii = np.hypot(y / mask.shape[0] - 0.5, x / mask.shape[1] - 0.5)
    outer = np.argpartition(radii, inner := len(radii) * 9 // 10)[inner:]
    noise = (kspace[:, y[outer], x[outer]] / unit).astype(complex)
    covariance = noise @ noise.conj().T / len(outer) * np.sum(window**2) / _SIDE**2
    return np.fft.ifft2(centre, (_SIDE, _SIDE), norm="ortho"), covariance


def _judge_images(images: Array, noise: Array, peaked: bool) -> NotCoils | None:
    """`images` are coarse (plane, y, x), and `noise` is the covariance of one of their pixels."""
    count, energies = len(images), np.abs(images) ** 2
    pixels, levels, brightness = images.reshape(count, -1), energies.sum((1, 2)), energies.sum(0)
    if peaked:
        near_peak = np.abs((energies.argmax(0) - levels.argmax() + 1) % count - 1) <= count // 8
        if brightness[near_peak].sum() > _DOMINANT * brightness.sum():
            return NotCoils("z", "their energy peaks in the middle one, all over the image", False)
    noise_energy = float(np.trace(noise).real)
    air = brightness.mean() / 10 + 3 * noise_energy
    overall = _misfit(pixels[None], noise)
    differ = overall > max(_DIFFERENT, noise_energy / brightness.mean())
    if differ and (local := _local_share(images, noise, air)) > _LOCAL_DOUBT:
        off_mean = 1 - count * np.linalg.norm(pixels.mean(0)) ** 2 / levels.sum()
        is_sure = bool(local > _LOCAL_SURE and off_mean < _SAME_GAIN)
        return NotCoils("frame", "they differ in their detail, and coils only in their shading", is_sure)
    if (levels[1:] < _FADES * levels[:-1]).all() and (differ or count > 2):
        shading = _misfit(np.abs(pixels[None, :, brightness.ravel() > air]), np.diag(np.diag(noise)) / 2)
        # Of two coils, the second is the weaker half of the time.
        if shading < (max(_NO_SHADING * overall, _FAINT_SHADING) if count > 2 else _NO_SHADING * overall / 4):
            return NotCoils(
                "frame", "they fade one after another with no shading of their own, as echoes do", False
            )
    return None


def _local_share(images: Array, noise: Array, air: float) -> float:
    """The misfit within the patches that are brighter than `air`, over that of the whole images."""
    across = _SIDE // _PATCH
    patches = images.reshape(len(images), across, _PATCH, across, _PATCH).transpose(1, 3, 0, 2, 4)
    patches = patches.reshape(across**2, len(images), -1)
    patches = patches[(np.abs(patches) ** 2).sum(1).mean(1) > air]
    some = slice(None, None, -(-len(images) // _MOST_PLANES))
    overall = _misfit(images[None, some].reshape(1, -1, _SIDE**2), noise[some, some])
    return _misfit(patches[:, some], noise[some, some]) / max(overall, _DIFFERENT)


def _misfit(groups: Array, noise: Array) -> float:
    """Of (group, plane, pixel): the share of the energy, noise aside, that is no multiple of one image."""
    if not groups.size:
        return 0.0
    total = float(np.linalg.norm(groups)) ** 2
    _, planes, pixels = groups.shape
    # The smaller of the two Gram matrices has the same largest eigenvalue.
    sides = groups if planes <= pixels else groups.conj().mT
    values, vectors = np.linalg.eigh(sides @ sides.conj().mT)
    best = vectors[:, :, -1] if planes <= pixels else (groups @ vectors[:, :, -1:])[:, :, 0]
    best = best / np.linalg.norm(best, axis=1, keepdims=True)
    noise_elsewhere = np.trace(noise).real - np.einsum("gi,ij,gj->g", best.conj(), noise, best).real
    return float(total - values[:, -1].sum() - (pixels - 1) * noise_elsewhere.sum()) / total
