"""K-space that is read by the names of its axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.formats.containers.container import ALL, Variable
from acquisition.formats.kspace.grid import Stack, check_finite
from devices.arrays import Array
from devices.errors import InputError

STACK_AXES = ("repetition", "frame", "contrast", "echo", "phase", "set", "slice")
KSPACE_AXES = ("coil", "z", "y", "x", "readout", "sample", "average", "complex", *STACK_AXES)


@dataclass(frozen=True, eq=False)
class Labelled:
    """K-space with named axes. An axis "complex" holds the two parts, and one named "average" is averaged."""

    variable: Variable
    axes: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in set(self.axes) - {""}:
            if self.axes.count(name) > 1:
                raise InputError(f"--axes names '{name}' twice: give each axis a name of its own")
        if "complex" in self.axes and (self.length("complex") != 2 or self.variable.dtype.kind == "c"):
            raise InputError("the axis 'complex' must hold two real numbers, the real and the imaginary part")

    def length(self, name: str) -> int:
        return self.variable.shape[self.axes.index(name)] if name in self.axes else 1

    @property
    def stack(self) -> Stack:
        """The axes that tell images apart, with slices last."""
        inner = set(KSPACE_AXES) - set(STACK_AXES)
        names = [name for name in self.axes if name not in inner and self.length(name) > 1]
        return tuple((name, self.length(name)) for name in sorted(names, key=lambda name: name == "slice"))

    def place(self, number: int) -> dict[str, int]:
        """The stack's indices for its image `number`."""
        indices = np.unravel_index(number, [n for _, n in self.stack] or [1])
        return {name: int(i) for (name, _), i in zip(self.stack, indices, strict=False)}

    def take(self, at: Mapping[str, int], order: Sequence[str], *, checked: bool = True) -> Array:
        """complex64 values with the axes `order`, at the indices `at` of the others. `checked` are finite."""
        wanted = ("complex", "average", *order)
        index = tuple(ALL if name in wanted else at.get(name, 0) for name in self.axes)
        kept = [name for name in self.axes if name in wanted]
        values = self.variable.read(index).transpose([kept.index(n) for n in wanted if n in kept])
        values = values.reshape([self.length(name) for name in wanted])
        with np.errstate(over="ignore", invalid="ignore"):
            values = values[0] + 1j * values[1] if len(values) == 2 else values[0]
            if len(values) > 1:  # an average that skipped a sample must not dilute the others
                values = values.sum(0, complex, keepdims=True) / np.maximum(1, (values != 0).sum(0))
            values = np.ascontiguousarray(values[0], np.complex64)
        return check_finite(values, self.where(at)) if checked else values

    def where(self, at: Mapping[str, int]) -> str:
        """For a message, such as ", slice 3"."""
        return "".join(f", {name} {index}" for name, index in at.items() if self.length(name) > 1)
