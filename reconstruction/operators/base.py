"""What every operator is: a linear map that knows its shapes, its adjoint and its normal operator."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from devices.arrays import Array
from devices.errors import InputError

# Power iteration can rest on many equal singular values before a single larger one shows, and with too low
# a norm the solver diverges. Only users' own matrices can be like that.
_FEWEST_DENSE_ROUNDS, _MOST_ROUNDS = 10, 30
_SETTLED = 4e-3
_HEADROOM = 1.08  # it approaches from below


class Operator(ABC):
    """A linear map A from images of `image_shape` to measurements of `data_shape`.

    `dtype` is the element type of images and sets the solvers' precision. Where `orthonormal_rows` holds,
    A Aᴴ = I, and solvers project onto the data exactly. No method changes its argument.
    """

    image_shape: tuple[int, ...]
    data_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    orthonormal_rows: bool = False
    _is_dense = False  # it has no faster form than its matrix, which `_dense` then gives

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
        if self._is_dense:
            x += 1  # patterns see the mean best, and a random start may hold almost none of it
        value, fewest = 0.0, _FEWEST_DENSE_ROUNDS if self._is_dense else 0
        for done in range(_MOST_ROUNDS):
            x = self.normal(x / np.linalg.norm(x))
            previous, value = value, float(np.linalg.norm(x))
            if not value or (done >= fewest and value - previous <= _SETTLED * value):
                break
        return math.sqrt(_HEADROOM * value)

    def as_linear_operator(self) -> Any:
        """The same map on flat vectors, as a `scipy.sparse.linalg.LinearOperator`."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.data_shape), math.prod(self.image_shape)),
            matvec=lambda x: self.forward(x.reshape(self.image_shape).astype(self.dtype)).ravel(),
            rmatvec=lambda y: self.adjoint(y.reshape(self.data_shape).astype(self.dtype)).ravel(),
            dtype=self.dtype,
        )

    def _checked(self, array: Array, shape: tuple[int, ...]) -> Array:
        """Contiguous, and of this operator's type. Compiled loops do not check their bounds."""
        if np.shape(array) != shape:
            raise InputError(f"the operator needs an array of shape {shape}, not {np.shape(array)}")
        if np.iscomplexobj(array) and self.dtype.kind != "c":
            raise InputError("the operator is real and the array complex: give the operator a complex type")
        return np.ascontiguousarray(array, self.dtype)

    def _dense(self) -> Array:
        """The (measurement, pixel) matrix."""
        units = np.eye(math.prod(self.image_shape), dtype=self.dtype).reshape(-1, *self.image_shape)
        return np.stack([self.forward(unit).ravel() for unit in units], axis=1)
