"""Some of an image's pixels."""

import numpy as np

from devices.arrays import Array, Shape
from reconstruction.operators.base import Operator


class RasterOperator(Operator):
    """Measurement i is pixel `pixels[i]`, counted in row-major order. No pixel may come twice."""

    orthonormal_rows = True

    def __init__(self, shape: Shape, pixels: Array) -> None:
        self.image_shape, self.data_shape, self.dtype = shape, (len(pixels),), np.dtype(np.float32)
        self._pixels = pixels.astype(np.intp)

    def forward(self, image: Array) -> Array:
        return np.asarray(self._checked(image, self.image_shape).ravel()[self._pixels])

    def adjoint(self, data: Array) -> Array:
        image = np.zeros(self.image_shape, self.dtype)
        image.ravel()[self._pixels] = self._checked(data, self.data_shape)
        return image
