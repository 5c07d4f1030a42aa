"""Cuts a scan into the parts that are solved one by one, and says how their images go together."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from devices.arrays import Array
from reconstruction.part import Outcome, Part
from reconstruction.series.windows import windows

Check = Callable[[Outcome], list[str]]


@dataclass(frozen=True, eq=False)
class Piece:
    """A part, and the planes of the image that it gives."""

    part: Part
    planes: Sequence[int]
    shares: Array | None = None  # of each of those planes, where windows overlap; None for a single image
    check: Check | None = None  # gives warnings about the outcome


@dataclass(frozen=True)
class Parts:
    """`pieces` makes each part that holds data only when it is asked for. There are at most `count`."""

    stack: Mapping[str, int]
    shape: tuple[int, int]
    pieces: Callable[[], Iterator[Piece]]
    count: int
    noun: str
    slice_axis: int = -3
    notes: Sequence[str] = field(default_factory=tuple)

    @property
    def planes(self) -> int:
        return math.prod(self.stack.values())

    @property
    def axes(self) -> tuple[str, ...]:
        """Those of the image before y and x. A volume is (z, y, x), whichever way it was cut."""
        return tuple("z" if name in ("y", "x") else name for name in self.stack)

    def arranged(self, planes: Array) -> Array:
        """(plane, y, x) as the image that users get."""
        image = planes.reshape(*self.stack.values(), *self.shape)
        return np.moveaxis(image, -3, self.slice_axis) if self.stack else image

    def as_planes(self, image: Array) -> Array:
        return (np.moveaxis(image, self.slice_axis, -3) if self.stack else image).reshape(-1, *self.shape)


def series_of(stack: Mapping[str, int], axis: str) -> Array:
    """(series, frame): the numbers of the planes along `axis`, for each place on the other axes."""
    numbers = np.arange(math.prod(stack.values())).reshape(tuple(stack.values()))
    return np.moveaxis(numbers, list(stack).index(axis), -1).reshape(-1, stack[axis])


def in_windows(series: Array) -> Iterator[tuple[list[int], Array]]:
    """The planes of each window of each series, and their shares."""
    for planes in series:
        for window in windows(len(planes)):
            yield planes[window.start : window.stop].tolist(), window.shares


def joint_note(count: int, axis: str) -> str:
    plural = "echoes" if axis == "echo" else f"{axis}s"
    return f"solved the {count:,} {plural} together, so they share information; --separate solves each alone"
