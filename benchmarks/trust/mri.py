"""MRI recordings as bare arrays and as ISMRMRD, made with NumPy's FFT and plain Fourier sums."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import ismrmrd
import numpy as np
from numpy.random import Generator
from scipy import io, ndimage

from benchmarks.trust.objects import OBJECTS, coil_maps, grid, smooth_phase
from benchmarks.trust.trial import Kind, Recording
from devices.arrays import Array, Shape

PLANE = (-2, -1)
# The errors of a right picture, fully sampled and not. Shifted, mirrored or merged ones have 0.3 or more.
EXACT, SAMPLED = 0.06, 0.2


def fft(array: Array, axes: tuple[int, ...] = PLANE) -> Array:
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(array, axes), axes=axes, norm="ortho"), axes)


def noisy(random: Generator, values: Array, level: float) -> Array:
    """`level` is relative to the values' RMS."""
    sigma = level * np.sqrt(np.mean(np.abs(values) ** 2) / 2)
    return values + sigma * (random.normal(size=values.shape) + 1j * random.normal(size=values.shape))


def any_mask(random: Generator, shape: Shape, kind: str) -> Array:
    y, x = (np.abs(np.arange(n) - n // 2 + 0.5) for n in shape)
    if kind == "points":
        radii = np.hypot(y[:, None] / shape[0], x / shape[1])
        return (random.random(shape) < 0.8 - radii) | ((y[:, None] < 8) & (x < 8))
    rows = {
        "full": y >= 0,
        "lines": (random.random(shape[0]) < 0.75 - y / shape[0]) | (y < 8),
        "partial": np.arange(shape[0]) >= shape[0] // 4,
    }[kind]
    return np.broadcast_to(rows[:, None], shape)


@dataclass(frozen=True)
class Subject:
    images: Array  # (coil, y, x), with noise
    mask: Array

    @classmethod
    def drawn(
        cls, random: Generator, name: str, masks: str = "full lines points partial", least: int = 1
    ) -> "Subject":
        shape = tuple(int(n) for n in random.choice([48, 63, 64, 80, 96], 2))
        coils = coil_maps(random, max(least, random.choice([1, 2, 4, 8])), shape)
        images = OBJECTS[name](random, shape) * smooth_phase(random, shape) * coils
        mask = any_mask(random, shape, random.choice(masks.split()))
        return cls(noisy(random, images, random.choice([0.003, 0.02, 0.08])), mask)

    @property
    def kspace(self) -> Array:
        return fft(self.images) * self.mask

    def saved(self, array: Array, **options: Any) -> Recording:
        np.save("in.npy", array)
        return self.of("in.npy", **options)

    def of(self, file: str, **options: Any) -> Recording:
        truth = np.linalg.norm(self.images, axis=0)
        return Recording(file, truth, EXACT if self.mask.all() else SAMPLED, options)


def centred(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    return subject.saved(subject.kspace * 10 ** random.uniform(-6, 9))


def coils_last(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    io.savemat("in.mat", {"raw": subject.kspace.transpose(1, 2, 0)})
    return subject.of("in.mat")


def plain_fft(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    return subject.saved(np.fft.fft2(subject.images) * np.fft.ifftshift(subject.mask))


def only_kspace_shifted(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    return subject.saved(np.fft.fftshift(np.fft.fft2(subject.images), PLANE) * subject.mask)


def only_image_shifted(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    return subject.saved(np.fft.ifftshift(subject.kspace, PLANE))


def spiked(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name)
    kspace, places = subject.kspace, np.argwhere(subject.mask)
    places = places[np.abs(places - np.array(subject.mask.shape) // 2).max(1) > 6]
    for y, x in random.choice(places, random.integers(1, 4)):
        kspace[:, y, x] = (
            np.abs(kspace).max() * random.uniform(0.3, 5) * np.exp(6j * random.random(len(kspace)))
        )
    return subject.saved(kspace)


def half_echo(random: Generator, name: str) -> Recording:
    subject = Subject.drawn(random, name, "full")
    mask = subject.mask & (
        np.arange(subject.mask.shape[1]) >= subject.mask.shape[1] // 2 - random.integers(2)
    )
    return replace(subject.saved(subject.kspace * mask), within=0.1)


def _stack(random: Generator, images: Array, masks: Array | bool = True) -> Recording:
    """Saved as NumPy's users and MATLAB's would."""
    images = noisy(random, images, random.choice([0.003, 0.02]))
    kspace, within = fft(images) * masks, EXACT if masks is True else SAMPLED
    if random.random() < 0.5:
        np.save("in.npy", kspace)
        return Recording("in.npy", images, within)
    io.savemat("in.mat", {"kdata": kspace.transpose(1, 2, 0)})
    return Recording("in.mat", images, within)


def _still(random: Generator, name: str) -> Array:
    shape = tuple(int(n) for n in random.choice([48, 64, 80], 2))
    return OBJECTS[name](random, shape) * smooth_phase(random, shape)


def film(random: Generator, name: str, own_masks: bool = False) -> Recording:
    still, count = _still(random, name), random.integers(3, 12)
    frames = np.stack([np.roll(still, step * random.integers(1, 3), 1) for step in range(count)])
    masks = np.stack([any_mask(random, still.shape, "lines") for _ in frames]) if own_masks else True
    return _stack(random, frames, masks)


def echoes(random: Generator, name: str) -> Recording:
    still, times = _still(random, name), np.arange(random.integers(3, 9))[:, None, None]
    rate = 0.05 + 0.3 * np.abs(still) / np.abs(still).max() - 1j * np.angle(smooth_phase(random, still.shape))
    return _stack(random, still * np.exp(-times * rate))


def slices(random: Generator, name: str) -> Recording:
    still, count = _still(random, name), random.integers(3, 9)
    middle, sizes = np.array(still.shape) / 2, np.linspace(1, 1.6, count)
    planes = [ndimage.affine_transform(still, [size, size], middle * (1 - size), order=1) for size in sizes]
    return _stack(random, np.stack(planes))


def volume(random: Generator, name: str) -> Recording:
    still, depth = _still(random, name), random.integers(6, 24)
    y, x = grid(still.shape)
    z = np.linspace(-1, 1, depth)[:, None, None]
    images = noisy(random, still * (z**2 + 0.2 * (x**2 + y**2) < random.uniform(0.5, 0.9)), 0.01)
    np.save("in.npy", fft(images, (0, 1, 2)))
    return Recording("in.npy", images, EXACT)


def fourier_sums(images: Array, positions: Array) -> Array:
    """Of (coil, y, x), at (..., 2) positions (ky, kx) in cycles per pixel."""
    pixels = np.arange(images.shape[1]) - images.shape[1] // 2
    down, across = (np.exp(-2j * np.pi * positions[..., [axis]] * pixels) for axis in (0, 1))
    return np.stack([((down @ image) * across).sum(-1) for image in images])


def _spokes(random: Generator, name: str, skipped: int = 0) -> tuple[Array, Array, Array]:
    """Twice oversampled golden-angle samples, their positions, and the picture that they can give."""
    side = int(random.choice([32, 48]))
    images = OBJECTS[name](random, (side, side)) * coil_maps(random, random.choice([1, 4]), (side, side))
    angles = np.arange(random.integers(side, 2 * side)) * np.pi * (np.sqrt(5) - 1) / 2
    radii = (np.arange(skipped, 2 * side) - side) / (2 * side)
    positions = np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], -1)
    samples = noisy(random, fourier_sums(images, positions), random.choice([0.001, 0.005]))
    return samples, positions, np.linalg.norm(images, axis=0)


def radial(random: Generator, name: str, shuffled: bool = False) -> Recording:
    samples, positions, truth = _spokes(random, name)
    if shuffled:  # the trajectory of another ordering of the spokes
        positions = random.permutation(positions)
    np.savez("in.npz", raw=samples, traj=positions @ [1j, 1])
    return Recording("in.npz", truth, SAMPLED, {"shape": truth.shape})


def _mrd(
    encoded: Shape,
    readouts: list[dict[str, Any]],
    centre: int,
    recon: Shape = (0, 0),
    kind: str = "cartesian",
) -> None:
    spaces = "".join(
        f"<{name}><matrixSize><x>{x}</x><y>{y}</y><z>1</z></matrixSize>"
        f"<fieldOfView_mm><x>{x}</x><y>{y}</y><z>5</z></fieldOfView_mm></{name}>"
        for name, (y, x) in (("encodedSpace", encoded), ("reconSpace", recon if all(recon) else encoded))
    )
    limits = f"<kspace_encoding_step_1><center>{centre}</center></kspace_encoding_step_1>"
    acquisitions = []
    for fields in readouts:
        made = ismrmrd.Acquisition.from_array(np.ascontiguousarray(fields["data"], np.complex64))
        made.center_sample = int(fields.get("centre", made.number_of_samples // 2))
        made.idx.kspace_encode_step_1 = int(fields["line"])
        if fields.get("reversed"):
            made.set_flag(ismrmrd.ACQ_IS_REVERSE)
        acquisitions.append(made)
    with ismrmrd.File("in.h5", "w") as file:
        file["dataset"].acquisitions = acquisitions
    with ismrmrd.Dataset("in.h5") as file:
        file.write_xml_header(
            f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>{spaces}<encodingLimits>{limits}'
            f"</encodingLimits><trajectory>{kind}</trajectory></encoding></ismrmrdHeader>"
        )


def mrd_lines(random: Generator, name: str, flaw: str = "") -> Recording:
    subject = Subject.drawn(random, name, "partial" if flaw == "centre" else "full lines partial")
    kspace, lines = subject.kspace, np.flatnonzero(subject.mask[:, 0])
    counters = {
        "": lines,
        "centre": lines - lines[0],
        "none": 0 * lines,
        "time": np.argsort(np.argsort(lines % 2, kind="stable")),
    }[flaw]
    readouts = [{"data": kspace[:, y], "line": counter} for y, counter in zip(lines, counters, strict=True)]
    _mrd(subject.mask.shape, readouts, len(subject.mask) // 2)
    return subject.of("in.h5")


def mrd_reversed(random: Generator, name: str) -> Recording:
    """Every other line runs backwards, with an asymmetric echo, under any convention for its centre."""
    subject = Subject.drawn(random, name, "full")
    height, width = subject.mask.shape
    kspace, centre = subject.kspace[..., width // 4 :], width // 2 - width // 4
    stated = random.choice([centre, kspace.shape[2] - 1 - centre, kspace.shape[2] - centre])
    forward = [{"data": kspace[:, y], "line": y, "centre": centre} for y in range(0, height, 2)]
    backward = [
        {"data": kspace[:, y, ::-1], "line": y, "centre": stated, "reversed": True}
        for y in range(1, height, 2)
    ]
    _mrd((height, width), forward + backward, height // 2)
    return replace(subject.of("in.h5"), within=0.12)


def mrd_spokes(random: Generator, name: str, kind: str) -> Recording:
    skipped = int(random.choice([0, 12]))
    samples, _, truth = _spokes(random, name, skipped)
    side, spokes = len(truth), range(samples.shape[1])
    readouts = [{"data": samples[:, n], "line": n, "centre": side - skipped} for n in spokes]
    encoded = (len(spokes), 2 * side) if kind == "cartesian" else (side, side)
    _mrd(encoded, readouts, len(spokes) // 2, (side, side), kind)
    return Recording("in.h5", truth, SAMPLED, {"trajectory": "golden"} if kind == "radial" else {})


KINDS = {
    "centred k-space": Kind(centred, True),
    "coils last, in MATLAB": Kind(coils_last, True),
    "fft2(image)": Kind(plain_fft, True),
    "radial": Kind(radial, True),
    "ISMRMRD lines": Kind(mrd_lines, True),
    "ISMRMRD, reversed asymmetric echoes": Kind(mrd_reversed, True),
    "ISMRMRD spokes": Kind(partial(mrd_spokes, kind="radial"), True),
    "fftshift(fft2(image))": Kind(only_kspace_shifted, False),
    "fft2(ifftshift(image))": Kind(only_image_shifted, False),
    "spikes": Kind(spiked, False),
    "half an echo": Kind(half_echo, False),
    "a film": Kind(film, False),
    "a film with a mask to each frame": Kind(partial(film, own_masks=True), False),
    "echoes": Kind(echoes, False),
    "slices": Kind(slices, False),
    "a volume": Kind(volume, False),
    "another trajectory": Kind(partial(radial, shuffled=True), False),
    "ISMRMRD, wrong centre line": Kind(partial(mrd_lines, flaw="centre"), False),
    "ISMRMRD, no line counters": Kind(partial(mrd_lines, flaw="none"), False),
    "ISMRMRD, counters that only count": Kind(partial(mrd_lines, flaw="time"), False),
    "ISMRMRD, spokes labelled Cartesian": Kind(partial(mrd_spokes, kind="cartesian"), False),
}
