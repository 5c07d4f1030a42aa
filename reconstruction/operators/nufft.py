"""K-space off the grid, on FINUFFT. Positions and scaling are those of `Scanner.readout`."""

import math
import threading
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from devices.arrays import Array, Shape
from devices.errors import InputError, require
from devices.jit import kernel
from reconstruction.operators.base import Operator
from reconstruction.operators.fftw import PLANE, fast_length, plan
from reconstruction.threads import sum_of_halves

_ACCURACY = 1e-6  # which takes double precision
_DENSITY_ACCURACY = 1e-4
_LARGEST_SINGLE = 768  # modes a side; up to here single precision, which is quicker, reaches that accuracy
_OVERSAMPLING = 1.25  # undersampled scans have few samples to a pixel, so a small FFT beats a narrow kernel
_DENSITY_ROUNDS = 6
_MOST_NORM_ROUNDS = 30
_NORM_SETTLED = 0.015  # the growth of the squared norm in one round; about as much again is then missing
_NORM_HEADROOM = 1.08  # on the squared norm, which is approached from below
_STRIP = 8  # rows that are transposed together: as many values as fill a cache line


class _Nufft:
    """Sums of exp(∓2πi k · pixel / shape) over a centred grid of `modes` pixels, or over the positions."""

    def __init__(self, positions: Array, shape: Shape, modes: Shape, *, for_density: bool = False) -> None:
        finufft = require("finufft", "mri", "radial and spiral reconstruction")
        if positions.shape[-1:] != (2,) or not positions.size or not np.isfinite(positions).all():
            raise InputError(f"a trajectory needs finite (..., 2) positions, not these of {positions.shape}")
        accuracy = _DENSITY_ACCURACY if for_density else _ACCURACY
        self._dtype = "complex64" if for_density and max(modes) <= _LARGEST_SINGLE else "complex128"
        turns = positions.reshape(-1, 2).T / np.array(shape, float)[:, None]
        angles = 2 * np.pi * (turns - np.rint(turns))

        def transform(kind: int, sign: int) -> Any:
            # With several threads, the order of the sums, and so the image, would change from run to run.
            options = {"eps": accuracy, "isign": sign, "nthreads": 1, "upsampfac": _OVERSAMPLING}
            made = finufft.Plan(kind, tuple(map(int, modes)), dtype=self._dtype, **options)
            made.setpts(*np.ascontiguousarray(angles, np.finfo(self._dtype).dtype))
            return made

        self._transform, self._lock = cache(transform), threading.Lock()  # a plan has one work space

    def to_grid(self, samples: Array) -> Array:
        return self._run(1, 1, samples.ravel())

    def to_samples(self, grid: Array) -> Array:
        return self._run(2, -1, grid)

    def _run(self, kind: int, sign: int, values: Array) -> Array:
        with self._lock:
            result = self._transform(kind, sign).execute(np.ascontiguousarray(values, self._dtype))
        return np.asarray(result, np.complex64)


def density_weights(positions: Array, shape: Shape) -> Array:
    """The share of k-space that each sample stands for, in grid cells: float32, shaped like one coil's data.

    This is the iteration of Pipe and Menon with the kernel sinc², which makes the point spread function as
    sharp as the field of view allows. A sample with no neighbour within a cell weighs 1, as on a Cartesian
    grid: gaps are left empty, not filled with amplified noise, and the weighted operator's norm is near 1.
    """
    exact = np.asarray(positions, float)
    return _density_weights(exact.tobytes(), exact.shape, tuple(shape)).copy()


@lru_cache(1)  # the slices of a scan share their positions, and so do an image and its linear inverse
def _density_weights(packed: bytes, layout: tuple[int, ...], shape: Shape) -> Array:
    positions = np.frombuffer(packed).reshape(layout)
    nufft = _Nufft(positions, shape, (2 * shape[0], 2 * shape[1]), for_density=True)
    down, across = ((1 - np.abs(np.arange(-side, side, dtype=np.float32)) / side) / side for side in shape)
    window, weights = np.outer(down, across), np.ones(positions.size // 2, np.float32)
    for _ in range(_DENSITY_ROUNDS):
        crowding = nufft.to_samples(nufft.to_grid(weights) * window).real
        weights /= np.maximum(crowding, weights)  # a sample counts itself, whatever the rounding
    return weights.reshape(positions.shape[:-1])


def grid_coils(samples: Array, positions: Array, shape: Shape, weights: Array) -> Array:
    """Gridding: complex64 (coil, y, x) images from (coil, ...) samples and their `density_weights`."""
    nufft, scaled = _Nufft(positions, shape, shape), weights / np.float32(math.sqrt(shape[0] * shape[1]))
    return np.stack([nufft.to_grid(coil * scaled) for coil in samples])


def sample_coils(images: Array, positions: Array) -> Array:
    """The samples (coil, ...) of (coil, y, x) images at (..., 2) positions."""
    shape = images.shape[1:]
    nufft, scale = _Nufft(positions, shape, shape), np.float32(1 / math.sqrt(shape[0] * shape[1]))
    return np.stack([nufft.to_samples(image) * scale for image in images]).reshape(-1, *positions.shape[:-1])


@kernel
def _spread(maps: Array, image: Array, padded: Array) -> None:
    """The top left corner of `padded` = Σ maps[s] · image[s], and the rest is 0."""
    padded[:] = 0
    for s in range(len(maps)):
        for y in range(maps.shape[1]):
            sensitivity, values, row = maps[s, y], image[s, y], padded[y]
            for x in range(len(values)):
                row[x] += sensitivity[x] * values[x]


@kernel
def _gather(maps: Array, padded: Array, image: Array) -> None:
    """image[s] += conj(maps[s]) · the top left corner of `padded`."""
    for s in range(len(maps)):
        for y in range(maps.shape[1]):
            sensitivity, values, row = maps[s, y], image[s, y], padded[y]
            for x in range(len(values)):
                values[x] += sensitivity[x].conjugate() * row[x]


@kernel
def _transpose(source: Array, target: Array) -> None:
    """target[x, y] = source[y, x], for the x and y that both have."""
    height, width = min(len(source), target.shape[1]), min(source.shape[1], len(target))
    for top in range(0, height, _STRIP):
        for x in range(width):
            for y in range(top, min(top + _STRIP, height)):
                target[x, y] = source[y, x]


class NufftOperator(Operator):
    """√weights times each coil's Fourier transform of Σ maps[coil, set] · image[set], at `positions`.

    `positions` is (..., 2) and `weights` (...). `maps` is (coil, set, y, x), images are (set, y, x) and data
    (coil, ...); `weigh` turns measured samples into data. Without maps there is one uniform coil, and
    without weights they are all 1. `normal` is a convolution on a doubled grid, which needs no NUFFT.
    """

    def __init__(
        self, positions: Array, shape: Shape, maps: Array | None = None, weights: Array | None = None
    ) -> None:
        maps = np.ones((1, 1, *shape)) if maps is None else maps
        weights = np.ones(positions.shape[:-1]) if weights is None else weights
        if (
            maps.shape[2:] != tuple(shape)
            or weights.shape != positions.shape[:-1]
            or not (weights >= 0).all()
        ):
            raise InputError(
                f"give maps of shape (coil, set, {shape[0]}, {shape[1]}), not {maps.shape}, and "
                f"weights of 0 or more in the shape {positions.shape[:-1]}, not {weights.shape}"
            )
        self.image_shape, self.data_shape = maps.shape[1:], (len(maps), *weights.shape)
        self.dtype = np.dtype(np.complex64)
        self._maps = np.ascontiguousarray(maps, np.complex64)
        self._roots = np.sqrt(weights, dtype=np.float32)
        self._scaled_roots = self._roots.ravel() / np.float32(math.sqrt(shape[0] * shape[1]))
        self._nufft = _Nufft(positions, shape, shape)
        self._padded = (fast_length(2 * shape[0]), fast_length(2 * shape[1]))
        point_spread = _Nufft(positions, shape, self._padded).to_grid(self._scaled_roots**2)
        fft = plan(self._padded, PLANE)
        fft.buffer[...] = np.fft.ifftshift(point_spread)
        fft.forward()
        # The spread is Hermitian wherever two pixels can reach it, so its transform can be taken as real.
        self._filter = np.repeat(fft.buffer.real.T / np.float32(fft.buffer.size), 2, axis=1)

    def weigh(self, samples: Array) -> Array:
        return np.asarray(self._checked(samples, self.data_shape) * self._roots)

    def forward(self, image: Array) -> Array:
        image = self._checked(image, self.image_shape)
        samples = [self._nufft.to_samples((maps * image).sum(0)) * self._scaled_roots for maps in self._maps]
        return np.stack(samples).reshape(self.data_shape)

    def adjoint(self, data: Array) -> Array:
        image = np.zeros(self.image_shape, self.dtype)
        for maps, coil in zip(self._maps, self._checked(data, self.data_shape), strict=True):
            _gather(maps, self._nufft.to_grid(coil.ravel() * self._scaled_roots), image)
        return image

    def normal(self, image: Array) -> Array:
        image = self._checked(image, self.image_shape)
        return sum_of_halves(lambda maps: self._normal(maps, image), self._maps)

    @cached_property
    def norm(self) -> float:
        """By Lanczos' method. Density weights crowd the singular values, which slows power iteration."""
        vector = np.random.default_rng(0).standard_normal(self.image_shape).astype(self.dtype)
        vector /= np.linalg.norm(vector)
        before, length, largest = np.zeros_like(vector), 0.0, 0.0
        projected = np.zeros((_MOST_NORM_ROUNDS + 1,) * 2)  # the lower half of `normal`, among the vectors
        for done in range(_MOST_NORM_ROUNDS):
            after = self.normal(vector) - length * before
            projected[done, done] = along = float(np.vdot(vector, after).real)
            after -= along * vector
            projected[done + 1, done] = length = float(np.linalg.norm(after))
            previous, largest = largest, float(np.linalg.eigvalsh(projected[: done + 1, : done + 1])[-1])
            if not length or largest - previous <= _NORM_SETTLED * largest:
                break
            before, vector = vector, after * (1 / length)
        return math.sqrt(_NORM_HEADROOM * largest)

    def _normal(self, coils: Array, image: Array) -> Array:
        """One axis at a time: the rows of padding need no transform, and contiguous columns a quicker one."""
        height, (padded_height, padded_width) = image.shape[1], self._padded
        rows, columns = plan((height, padded_width), (-1,)), plan((padded_width, padded_height), (-1,))
        parts = columns.buffer.view(np.float32)
        result = np.zeros(self.image_shape, self.dtype)
        for maps in coils:
            _spread(maps, image, rows.buffer)
            rows.forward()
            _transpose(rows.buffer, columns.buffer)
            columns.buffer[:, height:] = 0
            columns.forward()
            parts *= self._filter
            columns.backward()
            _transpose(columns.buffer, rows.buffer)
            rows.backward()
            _gather(maps, rows.buffer, result)
        return result
