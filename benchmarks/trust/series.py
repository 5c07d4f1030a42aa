"""Recordings of a moving object, whose frames are solved together."""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from benchmarks.trust import camera, mri
from benchmarks.trust.objects import OBJECTS, coil_maps, smooth_phase
from benchmarks.trust.trial import Kind, Recording
from devices.arrays import Array


def _moving(random: Generator, name: str, side: int) -> Array:
    """(frame, y, x): the object drifts by up to a pixel a frame."""
    still, speed = OBJECTS[name](random, (side, side)), random.uniform(-0.7, 0.7, 2)
    times = np.arange(count := random.integers(4, 9)) - count / 2
    return np.stack([ndimage.shift(still, time * speed, order=1, mode="nearest") for time in times])


def _coil_images(random: Generator, frames: Array) -> Array:
    """(frame, coil, y, x)."""
    shape = frames.shape[1:]
    return frames[:, None] * smooth_phase(random, shape) * coil_maps(random, random.choice([1, 4]), shape)


def lines(random: Generator, name: str) -> Recording:
    frames = _moving(random, name, int(random.choice([48, 64])))
    kspace = mri.noisy(random, mri.fft(_coil_images(random, frames)), random.choice([0.003, 0.02, 0.08]))
    masks = np.stack([mri.any_mask(random, frames.shape[1:], "lines") for _ in frames])
    np.save("in.npy", kspace * masks[:, None])
    return Recording("in.npy", frames, mri.SAMPLED, {"axes": "frame,coil,y,x"})


def spokes(random: Generator, name: str, shuffled: bool = False) -> Recording:
    side, each = 32, int(random.choice([8, 13, 21, 34]))
    frames = _moving(random, name, side)
    angles = np.arange(each * len(frames)) * np.pi * (np.sqrt(5) - 1) / 2
    radii = (np.arange(2 * side) - side) / (2 * side)
    positions = np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], -1)
    by_frame = map(mri.fourier_sums, _coil_images(random, frames), np.split(positions, len(frames)))
    samples = mri.noisy(random, np.concatenate(list(by_frame), axis=1), random.choice([0.001, 0.005]))
    if shuffled:  # the trajectory of another ordering of the spokes
        positions = random.permutation(positions)
    np.savez("in.npz", raw=samples, traj=positions @ [1j, 1])
    return Recording("in.npz", frames, mri.SAMPLED, {"shape": (side, side)}, each)


def masks(random: Generator, name: str, flaw: str = "") -> Recording:
    frames = _moving(random, name, int(random.choice([20, 24])))
    each = int(frames[0].size * random.choice([0.4, 0.7]))
    shown = random.random((len(frames), each, *frames.shape[1:])) < 0.5
    light = np.einsum("fpyx,fyx->fp", shown, frames).ravel()
    light += random.normal(0, light.std() * random.choice([0.003, 0.03, 0.1]), len(light))
    if flaw:
        lost = 0 if flaw == "early" else int(len(light) * random.uniform(0.3, 0.7))
        light = np.r_[np.delete(light, lost), light[-1]]
    np.save("masks.npy", shown.reshape(-1, *frames.shape[1:]))
    np.savetxt("log.txt", light)
    return Recording("log.txt", frames, camera.SAMPLED, {"patterns": "masks.npy"}, each)


KINDS = {
    "a series of lines": Kind(lines, True),
    "a series of spokes": Kind(spokes, True),
    "a series of masks": Kind(masks, True),
    "a series of spokes, another trajectory": Kind(partial(spokes, shuffled=True), False),
    "a series of masks, readings early": Kind(partial(masks, flaw="early"), False),
    "a series of masks, a lost trigger": Kind(partial(masks, flaw="lost"), False),
}
