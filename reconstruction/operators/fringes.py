"""Cosine and sine fringes, as the real and imaginary parts of a partial Fourier transform."""

import math

import numpy as np

from acquisition.sampling.patterns import FourierPatterns
from devices.arrays import Array
from reconstruction.operators.base import Operator
from reconstruction.operators.fourier import FourierOperator


class FringeOperator(Operator):
    """Row i is √(2 / pixels) · cos(θ + φ) for pattern `indices[i]`, as `FourierPatterns` defines θ and φ.

    With `orthonormal`, the fringes that have no sine are divided by √2, as their norm is that much larger.
    """

    def __init__(self, patterns: FourierPatterns, indices: Array, *, orthonormal: bool) -> None:
        shape, frequencies = patterns.shape, patterns.frequencies[indices]
        self.image_shape, self.data_shape, self.dtype = shape, (len(indices),), np.dtype(np.float32)
        self.orthonormal_rows = orthonormal
        centre = np.array(shape) // 2
        places = np.ravel_multi_index(tuple((frequencies + centre).T), shape, mode="wrap")
        kept, self._sample = np.unique(places, return_inverse=True)  # a cosine and its sine share a sample
        mask = np.zeros(shape, bool)
        mask.flat[kept] = True
        self._fourier = FourierOperator(mask)
        # That transform has its origin at the centre, and the fringes have theirs in the corner.
        turns = frequencies @ (centre / shape) + patterns.is_sine[indices] / 4
        size = np.where(patterns.lacks_sine[indices] & orthonormal, 1, math.sqrt(2))
        self._factors = (size * np.exp(-2j * np.pi * turns)).astype(np.complex64)

    def forward(self, image: Array) -> Array:
        samples = self._fourier.forward(self._checked(image, self.image_shape))
        return np.ascontiguousarray((self._factors * samples[self._sample]).real)

    def adjoint(self, data: Array) -> Array:
        parts = self._factors.conj() * self._checked(data, self.data_shape)
        samples = np.bincount(self._sample, parts.real) + 1j * np.bincount(self._sample, parts.imag)
        return np.ascontiguousarray(self._fourier.adjoint(samples).real)
