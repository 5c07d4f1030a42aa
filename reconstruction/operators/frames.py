"""An operator for each frame of a series."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from devices.arrays import Array
from reconstruction.operators.base import Operator
from reconstruction.threads import for_each


class FramesOperator(Operator):
    """Images are (plane, y, x), with the frames' planes in a row, and data is the frames' data end to end."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self._operators, first = operators, operators[0]
        self._edges = np.cumsum([0, *(math.prod(operator.data_shape) for operator in operators)])
        self.image_shape = (len(operators) * math.prod(first.image_shape[:-2]), *first.image_shape[-2:])
        self.data_shape, self.dtype = (int(self._edges[-1]),), first.dtype
        self.orthonormal_rows = all(operator.orthonormal_rows for operator in operators)

    @cached_property
    def norm(self) -> float:
        return max(operator.norm for operator in self._operators)

    def frames(self, image: Array) -> Array:
        """A view with each frame's own image."""
        return image.reshape(len(self._operators), *self._operators[0].image_shape)

    def forward(self, image: Array) -> Array:
        pairs = zip(self._operators, self.frames(image), strict=True)
        return np.concatenate([operator.forward(frame).ravel() for operator, frame in pairs])

    def adjoint(self, data: Array) -> Array:
        pairs = zip(self._operators, np.split(data, self._edges[1:-1]), strict=True)
        images = [operator.adjoint(values.reshape(operator.data_shape)) for operator, values in pairs]
        return np.stack(images).reshape(self.image_shape)

    def normal(self, image: Array) -> Array:
        result = np.empty(self.image_shape, self.dtype)
        sources, targets = self.frames(image), self.frames(result)

        def of_frame(number: int) -> None:
            targets[number] = self._operators[number].normal(sources[number])

        for_each(of_frame, len(sources))
        return result
