"""Some rows and columns of a Hadamard matrix, applied by the fast transform."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from devices.arrays import Array
from devices.errors import InputError
from devices.jit import kernel
from reconstruction.operators.base import Operator
from reconstruction.operators.walsh import SHORTEST, walsh_transform
from reconstruction.simd import aligned


@kernel
def _pick(source: Array, places: Array, target: Array) -> None:
    """As `numpy.take`, which is slower."""
    for i in range(len(places)):
        target[i] = source[places[i]]


@kernel
def _place(source: Array, places: Array, target: Array) -> None:
    for i in range(len(places)):
        target[places[i]] = source[i]


class HadamardOperator(Operator):
    """A[i, j] = ±1 / sqrt(N), positive where `rows[i] & columns[j]` has an even number of set bits.

    j counts pixels in row-major order, and N is the least power of two above every row and column.
    Neither list may hold a value twice. With all N columns, the rows are orthonormal.
    """

    def __init__(
        self, shape: tuple[int, ...], rows: Array, columns: Array, dtype: DTypeLike = np.float32
    ) -> None:
        if len(columns) != math.prod(shape) or not len(rows):
            raise InputError(f"give at least one row, and one column for each of {math.prod(shape)} pixels")
        if min(np.min(rows), np.min(columns)) < 0:
            raise InputError("the rows and columns of a Hadamard matrix count from 0")
        self._rows, self._columns = np.array(rows, np.uint32), np.array(columns, np.uint32)
        self._size = 1 << int(max(self._rows.max(), self._columns.max())).bit_length()
        self._kept, used = np.zeros((2, self._size), bool)
        for indices, seen in ((self._rows, self._kept), (self._columns, used)):
            _place(np.ones(len(indices), bool), indices, seen)
            if np.count_nonzero(seen) < len(indices):
                raise InputError("a Hadamard row or column is listed twice: average repeated readings first")
        self.image_shape, self.data_shape, self.dtype = tuple(shape), (len(rows),), np.dtype(dtype)
        self.orthonormal_rows = len(columns) == self._size

    @cached_property
    def _gains(self) -> Array:
        """Of each Hadamard row in the normal operator."""
        gains = self._work()
        gains[: self._size] = self._kept * self.dtype.type(1 / self._size)
        return gains

    @cached_property
    def _is_in_order(self) -> bool:
        """Whether pixel j is column j, so that nothing has to be moved."""
        return self.orthonormal_rows and bool((self._columns[1:] > self._columns[:-1]).all())

    def _work(self, filled: int = 0) -> Array:
        """Room for a transform. It is all zero, unless the caller will fill all of it."""
        length = max(self._size, SHORTEST)
        return aligned((length,), self.dtype, zeros=filled < length)

    def _spectrum(self, image: Array) -> Array:
        """The image under every Hadamard row, unnormalised."""
        pixels = self._checked(image, self.image_shape).ravel()
        work = self._work(filled=len(pixels))
        if self._is_in_order:
            work[: len(pixels)] = pixels
        else:
            _place(pixels, self._columns, work)
        walsh_transform(work)
        return work

    def _image(self, spectrum: Array) -> Array:
        """The adjoint of `_spectrum`. It overwrites its argument."""
        walsh_transform(spectrum)
        if self._is_in_order:
            return spectrum[: self._size].reshape(self.image_shape)
        image = np.empty(self.image_shape, self.dtype)
        _pick(spectrum, self._columns, image.ravel())
        return image

    def forward(self, image: Array) -> Array:
        data = np.empty(self.data_shape, self.dtype)
        _pick(self._spectrum(image), self._rows, data)
        data *= self._size**-0.5
        return data

    def adjoint(self, data: Array) -> Array:
        spectrum = self._work()
        _place(self._checked(data, self.data_shape) * self._size**-0.5, self._rows, spectrum)
        return self._image(spectrum)

    def normal(self, image: Array) -> Array:
        spectrum = self._spectrum(image)
        spectrum *= self._gains
        return self._image(spectrum)
