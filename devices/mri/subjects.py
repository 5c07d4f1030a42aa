"""What lies in the scanner, as its coils see it: a picture, or recorded k-space."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from devices.arrays import Array, Shape
from devices.mri.coils import sensitivities

_SAMPLES_AT_ONCE = 256
_KEPT_BYTES = 1 << 27  # of coil images: a stack of stars asks for every slice again at each spoke


class Subject(Protocol):
    """Noise-free k-space, in the convention of `Scanner.readout`."""

    def grid(self, slice_index: int) -> Array:
        """All of the centred Cartesian grid: complex64 (coil, y, x)."""
        ...

    def at(self, slice_index: int, positions: Array) -> Array:
        """Any (sample, 2) positions: complex (coil, sample)."""
        ...


@dataclass(frozen=True)
class Recording:
    """Fully sampled k-space to replay. `load(slice)` is centred complex64 (coil, y, x)."""

    shape: Shape
    coils: int
    slices: int
    load: Callable[[int], Array]
    noise: Array | None = None  # its own pre-scan, (coil, sample)


class Pixels:
    """A `Subject` that is known on the image grid. Off the grid, its Fourier sum is taken term by term."""

    def __init__(self, grid: Callable[[int], Array]) -> None:
        self._grid = grid
        self._kept: dict[int, Array] = {}

    def grid(self, slice_index: int) -> Array:
        return self._grid(slice_index)

    def _images(self, slice_index: int) -> Array:
        if slice_index not in self._kept:
            if sum(images.nbytes for images in self._kept.values()) >= _KEPT_BYTES:
                self._kept.popitem()  # the newest, so that a sweep through the slices still finds the others
            self._kept[slice_index] = coil_images(self._grid(slice_index))
        return self._kept[slice_index]

    def at(self, slice_index: int, positions: Array) -> Array:
        images = self._images(slice_index)
        coils, height, width = images.shape
        samples = np.empty((coils, len(positions)), complex)
        for start in range(0, len(positions), _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            down, across = (
                np.exp(-2j * np.pi * np.outer(pixel_centres(side), positions[part, axis])).astype(
                    np.complex64
                )
                for axis, side in enumerate((height, width))
            )
            samples[:, part] = (images @ across * down).sum(axis=1)
        return samples / math.sqrt(height * width)


def picture_subject(stack: Array, coils: int, phase_rad: float) -> Subject:
    """From real or complex (slice, y, x) pictures; a single one serves for every slice."""
    maps = sensitivities(
        coils, phase_rad, pixel_centres(stack.shape[1])[:, None], pixel_centres(stack.shape[2])
    )
    return Pixels(lambda slice_index: _centred(np.fft.fft2, maps * stack[slice_index % len(stack)]))


def coil_images(grid: Array) -> Array:
    return _centred(np.fft.ifft2, grid)


def pixel_centres(side: int) -> Array:
    """In fields of view from the origin."""
    return (np.arange(side) - side // 2) / side


def _centred(transform: Callable[..., Array], planes: Array) -> Array:
    result = np.empty(planes.shape, np.complex64)
    for coil, plane in enumerate(planes):
        result[coil] = np.fft.fftshift(transform(np.fft.ifftshift(plane), norm="ortho"))
    return result
