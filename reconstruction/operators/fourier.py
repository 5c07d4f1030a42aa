"""Samples of an image's Fourier transform on its own grid."""

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.operators.fftw import centred_fft, plan


class FourierOperator(Operator):
    """The orthonormal Fourier transform at the places where a boolean `mask`, of any dimension, is set.

    Index n // 2 is the origin of both the image and the mask. The data is the vector `kspace[mask]`.
    """

    orthonormal_rows = True

    def __init__(self, mask: Array) -> None:
        self._mask = np.array(mask, bool)
        if not self._mask.ndim or not self._mask.any():
            raise InputError("the mask keeps no sample: set it to True where k-space was measured")
        self.image_shape, self.data_shape = self._mask.shape, (int(self._mask.sum()),)
        self.dtype = np.dtype(np.complex64)
        self._axes = tuple(range(-self._mask.ndim, 0))
        self._filter = np.fft.ifftshift(self._mask) * np.float32(1 / self._mask.size)

    def forward(self, image: Array) -> Array:
        return np.asarray(centred_fft(self._checked(image, self.image_shape), self._axes)[self._mask])

    def adjoint(self, data: Array) -> Array:
        kspace = np.zeros(self.image_shape, self.dtype)
        kspace[self._mask] = self._checked(data, self.data_shape)
        return centred_fft(kspace, self._axes, inverse=True)

    def normal(self, image: Array) -> Array:
        fft = plan(self.image_shape, self._axes)  # a convolution needs no shifts
        fft.buffer[...] = image
        fft.forward()
        fft.buffer *= self._filter
        fft.backward()
        return fft.buffer.copy()
