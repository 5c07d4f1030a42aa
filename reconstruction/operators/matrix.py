"""Any matrix that fits in memory."""

import math

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator


class MatrixOperator(Operator):
    """A dense (measurement, pixel) matrix, real or complex. Double precision is kept if it has it."""

    _is_dense = True

    def __init__(self, matrix: Array, image_shape: tuple[int, ...]) -> None:
        matrix = np.asarray(matrix)
        if matrix.ndim != 2 or matrix.shape[1] != math.prod(image_shape) or not matrix.size:
            raise InputError(
                f"a matrix of shape {matrix.shape} does not fit an image of shape {tuple(image_shape)}: "
                "it needs a row for each measurement and a column for each pixel"
            )
        self.dtype = np.result_type(matrix, np.float32)
        self.image_shape, self.data_shape = tuple(image_shape), (len(matrix),)
        self._matrix = np.ascontiguousarray(matrix, self.dtype)

    def forward(self, image: Array) -> Array:
        return np.asarray(self._matrix @ self._checked(image, self.image_shape).ravel())

    def adjoint(self, data: Array) -> Array:
        image = self._checked(data, self.data_shape).conj() @ self._matrix
        return np.asarray(image.conj()).reshape(self.image_shape)

    def _dense(self) -> Array:
        return self._matrix
