"""Shifts of one sequence, applied by FFT."""

import numpy as np

from devices.arrays import Array, Shape
from reconstruction.operators.base import Operator
from reconstruction.operators.fftw import fast_length, plan


class CyclicOperator(Operator):
    """A[i, j] = sequence[(shifts[i] + j) mod n], where j counts pixels in row-major order.

    n is often a prime, at which FFTs are slow. So the sequence is repeated, and padded to a fast length.
    """

    def __init__(self, shape: Shape, sequence: Array, shifts: Array) -> None:
        self.image_shape, self.data_shape, self.dtype = shape, (len(shifts),), np.dtype(np.float32)
        self._shifts, self._pixels = shifts.astype(np.intp), shape[0] * shape[1]
        reach = int(shifts.max()) + self._pixels
        length = fast_length(reach)
        self._spectrum = (np.fft.fft(np.resize(sequence, reach), length) / length).astype(np.complex64)

    def forward(self, image: Array) -> Array:
        pixels = self._checked(image, self.image_shape).ravel()
        return np.asarray(self._correlated(pixels, slice(self._pixels))[self._shifts])

    def adjoint(self, data: Array) -> Array:
        image = self._correlated(self._checked(data, self.data_shape), self._shifts)[: self._pixels]
        return image.reshape(self.image_shape).copy()

    def _correlated(self, values: Array, places: Array | slice) -> Array:
        """Entry k is the sum of value · sequence[place + k]. It lies in a buffer that will be used again."""
        fft = plan(self._spectrum.shape, (-1,))
        fft.buffer[...] = 0
        fft.buffer[places] = values
        fft.forward()
        np.conjugate(fft.buffer, out=fft.buffer)
        fft.buffer *= self._spectrum
        fft.backward()
        return fft.buffer.real
