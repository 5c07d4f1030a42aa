"""What every operator is: a linear map that knows its shapes, its adjoint and its normal operator."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from devices.arrays import Array


class Operator(ABC):
    """A linear map A from images of `image_shape` to measurements of `data_shape`.

    `dtype` is the element type of images and sets the solvers' precision. Where `orthonormal_rows` holds,
    A Aᴴ = I, and solvers project onto the data exactly. No method changes its argument.
    """

    image_shape: tuple[int, ...]
    data_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    orthonormal_rows: bool = False

    @abstractmethod
    def forward(self, image: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, data: Array) -> Array:
        """Aᴴ y."""

    def normal(self, image: Array) -> Array:
        """Aᴴ A x. Operators that have a faster way override this."""
        return self.adjoint(self.forward(image))

    @cached_property
    def norm(self) -> float:
        """The largest singular value, estimated from above by power iteration."""
        if self.orthonormal_rows:
            return 1.0
        x = np.random.default_rng(0).standard_normal(self.image_shape).astype(self.dtype)
        value = 0.0
        for _ in range(30):
            x = self.normal(x / np.linalg.norm(x))
            previous, value = value, float(np.linalg.norm(x))
            if value - previous <= 2e-3 * value:
                break
        return math.sqrt(1.05 * value)  # power iteration approaches from below

    def as_linear_operator(self) -> Any:
        """The same map on flat vectors, as a `scipy.sparse.linalg.LinearOperator`."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.data_shape), math.prod(self.image_shape)),
            matvec=lambda x: self.forward(x.reshape(self.image_shape).astype(self.dtype)).ravel(),
            rmatvec=lambda y: self.adjoint(y.reshape(self.data_shape).astype(self.dtype)).ravel(),
            dtype=self.dtype,
        )
