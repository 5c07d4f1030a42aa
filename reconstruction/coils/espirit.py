"""Coil sensitivities from the centre of k-space, by ESPIRiT (Uecker et al., Magn Reson Med 71:990, 2014).

The maps are smooth, so they are found on a coarse grid and interpolated. They fade out where there is no
object, and they carry its smooth phase, which leaves an image that is nearly real.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from devices.arrays import Array, Shape
from reconstruction.coils.mixing import root_sum_of_squares

_REACH = 12  # the most samples used on each side of the centre
_KERNEL = 5
_GRID = 48
_THRESHOLD = 0.03  # of the largest singular value
_POWER_ITERATIONS = 10
_FOLDED_ENERGY = 0.005  # the share of the object that must lie where a second eigenvalue is near 1


@dataclass(frozen=True, eq=False)
class Centre:
    """A fully sampled block of (coil, y, x) k-space, and the index in it of the zero frequency."""

    block: Array
    origin: tuple[int, int]


def find_centre(kspace: Array, mask: Array) -> Centre:
    """Grow a rectangle from the zero frequency for as long as every sample in it was measured."""
    middle = [side // 2 for side in mask.shape]
    low, high = list(middle), [m + int(mask[middle[0], middle[1]]) for m in middle]
    for _ in range(_REACH if high != low else 0):
        for axis in (0, 1):
            for edges, move in ((low, -1), (high, 1)):
                edges[axis] += move
                inside = (
                    max(0, middle[axis] - _REACH)
                    <= edges[axis]
                    <= min(mask.shape[axis], middle[axis] + _REACH)
                )
                if not (inside and mask[low[0] : high[0], low[1] : high[1]].all()):
                    edges[axis] -= move
    block = kspace[:, low[0] : high[0], low[1] : high[1]]
    return Centre(block, (middle[0] - low[0], middle[1] - low[1]))


def _waves(frequencies: Array) -> Array:
    """exp(2πi k r) for each place r of the coarse grid, and each k."""
    return np.asarray(
        np.exp(2j * np.pi * np.outer(np.arange(_GRID) / _GRID - 0.5, frequencies)), np.complex64
    )


def _blurred_coils(centre: Centre) -> Array:
    """(coil, place): the coil images through a Hann window that is symmetric, so it adds no phase."""
    waves = []
    for side, origin in zip(centre.block.shape[1:], centre.origin, strict=True):
        k, reach = np.arange(side) - origin, min(origin + 1, side - origin)
        waves.append(_waves(k) * np.where(abs(k) < reach, np.cos(np.pi / 2 * k / reach) ** 2, 0).astype("f4"))
    return np.asarray(waves[0] @ centre.block @ waves[1].T).reshape(len(centre.block), -1)


def _projections(block: Array, noise: float) -> Array:
    """(coil, coil, place): at each place, a matrix whose eigenvectors of eigenvalue 1 are the maps."""
    coils, kernel = len(block), [min(_KERNEL, max(1, side // 2)) for side in block.shape[1:]]
    windows = np.moveaxis(sliding_window_view(block, kernel, (1, 2)), 0, 2).reshape(
        -1, coils * math.prod(kernel)
    )
    powers, vectors = np.linalg.eigh(windows.T @ windows.conj())
    noise_edge = noise * sum(map(math.sqrt, windows.shape))  # the largest singular value of noise alone
    floor = min(max(_THRESHOLD**2 * powers[-1], noise_edge**2), 0.04 * powers[-1])
    signal = vectors[:, powers >= floor]
    projector = (signal @ signal.conj().T).reshape(coils, *kernel, coils, *kernel).transpose(0, 3, 1, 4, 2, 5)
    along_y, along_x = (_waves(np.subtract.outer(np.arange(k), np.arange(k)).ravel()) / k for k in kernel)
    projector = projector.reshape(coils, coils, kernel[0] ** 2, kernel[1] ** 2)
    rows = (along_y @ projector).reshape(-1, kernel[1] ** 2)
    return np.asarray(rows @ along_x.T).reshape(coils, coils, -1)


def _unit(vectors: Array) -> tuple[Array, Array]:
    """Scaled to length 1 over the coils, and their lengths before."""
    lengths = root_sum_of_squares(vectors)
    return _scaled(vectors, 1 / np.maximum(lengths, np.float32(1e-18))), lengths


def _scaled(vectors: Array, factors: Array) -> Array:
    """As floats, since NumPy would first make the factors complex."""
    return np.asarray(vectors.view(np.float32) * np.repeat(factors, 2, axis=-1)).view(np.complex64)


def _without(vectors: Array, first: Array) -> Array:
    return np.asarray(vectors - first * (first.conj() * vectors).sum(0))


def _eigenvectors(matrices: Array, start: Array, first: Array | None = None) -> tuple[Array, Array]:
    vectors, values = _unit(start)
    for _ in range(_POWER_ITERATIONS):
        vectors = (matrices * vectors).sum(1)
        vectors, values = _unit(vectors if first is None else _without(vectors, first))
    return vectors, values


@lru_cache(8)
def _cubic(side: int) -> Array:
    """(side, coarse): periodic Catmull-Rom interpolation."""
    places = (np.arange(side) - side // 2) / side * _GRID + _GRID // 2
    t = np.abs((places[:, None] - np.arange(_GRID) + _GRID / 2) % _GRID - _GRID / 2)
    near, far = (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2
    return np.asarray(np.where(t < 1, near, np.where(t < 2, far, 0)), np.float32)


def _enlarged(coarse: Array, shape: Shape) -> Array:
    rows = (coarse.reshape(-1, _GRID) @ _cubic(shape[1]).T).reshape(-1, _GRID, shape[1])
    return np.asarray(_cubic(shape[0]) @ rows.view(np.float32)).view(np.complex64)


def _fade(eigenvalues: Array, shape: Shape, low: float, high: float) -> Array:
    """0 where the eigenvalue is below `low`, for nothing is there, rising to 1 at `high`."""
    enlarged = _cubic(shape[0]) @ eigenvalues.reshape(_GRID, _GRID) @ _cubic(shape[1]).T
    return np.asarray(np.clip((enlarged - low) / (high - low), 0, 1))


def espirit(centre: Centre, shape: Shape, noise: float, sets: int | None) -> Array:
    """(coil, set, y, x) maps. With `sets` None there is a second one if the object needs it.

    One that only touches the edges does, too: the maps are periodic, and must jump there.
    """
    largest = float(np.abs(centre.block).max()) or 1.0
    centre = Centre(centre.block / largest, centre.origin)
    images = _blurred_coils(centre) + np.float32(1e-9)
    if len(images) == 1:
        return _unit(_enlarged(images, shape))[0][:, None]
    matrices = _projections(centre.block, noise / largest)
    first, values = _eigenvectors(matrices, images)
    directions = _unit(_enlarged(first, shape))[0]
    maps = _scaled(directions, _fade(values / values.max(), shape, 0.5, 0.8))
    energy = root_sum_of_squares(images) ** 2

    def folds(second_values: Array) -> bool:
        return sets == 2 or energy[second_values > 0.9].sum() >= _FOLDED_ENERGY * energy.sum()

    # The squares of the eigenvalues add up to those of the entries, which bounds the second at little cost.
    others = root_sum_of_squares(matrices.reshape(-1, len(values))) ** 2 - values**2
    if sets == 1 or not folds(np.sqrt(np.abs(others))):
        return maps[:, None]
    second, values = _eigenvectors(matrices, _without(images, first), first)
    if not folds(values):
        return maps[:, None]
    return np.stack(
        [maps, _unit(_without(_enlarged(second, shape), directions))[0] * _fade(values, shape, 0.8, 0.95)],
        axis=1,
    )
