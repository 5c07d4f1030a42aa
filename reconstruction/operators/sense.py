"""Cartesian k-space seen through receive coils."""

from functools import cached_property

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.operators.base import Operator
from reconstruction.operators.fftw import PLANE, centred_fft, plan
from reconstruction.threads import sum_of_halves


@kernel
def _spread(maps: Array, image: Array, coil: Array) -> None:
    """coil = Σ maps[s] · image[s], on flat (set, pixel) arrays."""
    first, values = maps[0], image[0]
    for i in range(len(coil)):
        coil[i] = first[i] * values[i]
    for s in range(1, len(maps)):
        other, values = maps[s], image[s]
        for i in range(len(coil)):
            coil[i] += other[i] * values[i]


@kernel
def _gather(maps: Array, coil: Array, image: Array) -> None:
    """image[s] += conj(maps[s]) · coil."""
    for s in range(len(maps)):
        sensitivity, values = maps[s], image[s]
        for i in range(len(coil)):
            values[i] += sensitivity[i].conjugate() * coil[i]


@kernel
def _keep(rows: Array, kept: Array) -> None:
    """Set the other columns to 0."""
    for row in rows:
        for i in range(len(kept)):
            row[i] = row[i] if kept[i] else 0


class SenseOperator(Operator):
    """Each coil's centred, orthonormal Fourier transform of Σ maps[coil, set] · image[set], at `mask`.

    `maps` is (coil, set, y, x), orthonormal or shorter over the coils at each pixel, so the norm is at most
    1. Images are (set, y, x) and data (coil, sample). It is fastest where whole columns are measured.
    """

    def __init__(self, maps: Array, mask: Array) -> None:
        self._maps, self._mask = np.ascontiguousarray(maps, np.complex64).reshape(*maps.shape[:2], -1), mask
        self.image_shape, self.data_shape = maps.shape[1:], (len(maps), int(mask.sum()))
        self.dtype = np.dtype(np.complex64)
        self.orthonormal_rows = maps.shape[:2] == (1, 1) and bool(np.abs(maps).min() > 0.9999)
        # With whole columns the transform along y cancels in the normal operator.
        kept = mask[0] if (mask == mask[0]).all() else mask
        self._axes = PLANE[-kept.ndim :]
        self._kept = np.fft.ifftshift(kept).ravel()

    @cached_property
    def norm(self) -> float:
        return 1.0

    def forward(self, image: Array) -> Array:
        return np.asarray(self.kspace(image)[:, self._mask])

    def kspace(self, image: Array) -> Array:
        """Every coil's whole k-space, measured or not."""
        image = _flat(self._checked(image, self.image_shape))
        coils = np.empty((len(self._maps), *self._mask.shape), self.dtype)
        for maps, coil in zip(self._maps, _flat(coils), strict=True):
            _spread(maps, image, coil)
        return centred_fft(coils, PLANE)

    def adjoint(self, data: Array) -> Array:
        kspace = np.zeros((len(self._maps), *self._mask.shape), self.dtype)
        kspace[:, self._mask] = self._checked(data, self.data_shape)
        image = np.zeros(self.image_shape, self.dtype)
        for maps, coil in zip(self._maps, centred_fft(kspace, PLANE, inverse=True), strict=True):
            _gather(maps, coil.ravel(), _flat(image))
        return image

    def normal(self, image: Array) -> Array:
        image = _flat(self._checked(image, self.image_shape))
        result = sum_of_halves(lambda maps: self._normal(maps, image), self._maps)
        result.view(np.float32)[...] *= 1 / len(self._kept)
        return result

    def _normal(self, coils: Array, image: Array) -> Array:
        """A coil at a time, which keeps the work in the cache. A convolution needs no shifts."""
        fft = plan(self._mask.shape, self._axes)
        flat = fft.buffer.ravel()
        rows = flat.view(np.int64).reshape(-1, len(self._kept))  # one word to a sample, which SIMD can mask
        result = np.zeros(self.image_shape, self.dtype)
        sums = _flat(result)
        for maps in coils:
            _spread(maps, image, flat)
            fft.forward()
            _keep(rows, self._kept)
            fft.backward()
            _gather(maps, flat, sums)
        return result


def _flat(planes: Array) -> Array:
    return planes.reshape(len(planes), -1)
