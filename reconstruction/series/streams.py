"""A continuous scan, cut into frames afterwards."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from acquisition.sampling.patterns import (
    MaskPatterns,
    RandomPatterns,
)
from acquisition.scan.value import CameraScan, LazySlices, MriScan, TrajectorySlice
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.part import CameraPart


def _frame_count(total: int, length: int, what: str) -> tuple[int, list[str]]:
    """And a note on what is left over."""
    if total < length:
        raise InputError(f"--frame-length {length:,} is more than the scan's {total:,} {what}: give fewer")
    count, left = divmod(total, length)
    rest = f"; the last {left:,} are left out" if left else ""
    return count, [f"cut the scan into {count:,} frames of {length:,} {what}{rest}"]


def cut_readouts(scan: MriScan, length: int) -> tuple[MriScan, list[str]]:
    """Frames of `length` spokes or arms. Frames that the scan already has are first joined end to end."""
    stack = dict(scan.stack)
    passes = stack.pop("frame", 1)
    if passes > 1 and scan.stack[0][0] != "frame":
        raise InputError("--frame-length needs the frames to be the scan's first axis: reorder the array")
    others = math.prod(stack.values())

    @lru_cache(2)
    def piece(number: int, other: int) -> TrajectorySlice:
        if not isinstance(found := scan.slices[number * others + other], TrajectorySlice):
            raise InputError(
                "--frame-length needs spokes or spiral arms: a grid does not say when each line was measured"
            )
        return found

    each, in_last = (len(piece(number, 0).positions) for number in (0, passes - 1))
    count, notes = _frame_count(each * (passes - 1) + in_last, length, "readouts")

    def load(index: int) -> TrajectorySlice:
        frame, other = divmod(index, others)
        start, stop, samples, positions = frame * length, (frame + 1) * length, [], []
        for number in range(start // each, (stop - 1) // each + 1):
            span = slice(max(start - number * each, 0), stop - number * each)
            samples.append(piece(number, other).samples[:, span])
            positions.append(piece(number, other).positions[span])
        return TrajectorySlice(np.concatenate(samples, axis=1), np.concatenate(positions))

    return replace(
        scan, slices=LazySlices(count * others, load), stack=(("frame", count), *stack.items())
    ), notes


class CutPatterns:
    """A camera's scan as `frames` of `length` patterns.

    `stored` gives a frame and channel of the scan itself, so lamp drift and noise are found before the cut.
    """

    def __init__(self, scan: CameraScan, length: int, stored: Callable[[int, int], CameraPart]) -> None:
        self._length, self._stored = length, stored
        self._each = len(np.unique(scan.plan.index[scan.plan.index >= 0]))
        self._begun = np.flatnonzero((scan.held & (scan.plan.index >= 0)).any(axis=1)).tolist()
        total = 0
        if self._begun:
            last = self._begun[-1]
            total = last * self._each + int(stored(last, 0).readings.indices[-1]) + 1
        self.frames, self.notes = _frame_count(total, length, "patterns")

    def part(self, frame: int, channel: int) -> CameraPart:
        return _of_pieces(list(self._pieces(frame, channel).values()))

    def to_check(self, frame: int, channel: int) -> tuple[int, CameraPart]:
        """The stored frame that gave it most readings, and those readings.

        Ordered patterns come with all that went before them, as fine ones alone do not predict each other.
        """
        pieces = self._pieces(frame, channel)
        number = max(pieces, key=lambda number: len(pieces[number][1]))
        whole, places = pieces[number]
        if whole.is_ordered:
            places = np.arange(places[-1] + 1)
        return number, _of_pieces([(whole, places)])

    def _pieces(self, frame: int, channel: int) -> dict[int, tuple[CameraPart, Array]]:
        """By number, each stored frame that it reaches into, and the places of its readings there."""
        start, stop, pieces = frame * self._length, (frame + 1) * self._length, {}
        for number in np.intersect1d(
            self._begun, range(start // self._each, (stop - 1) // self._each + 1)
        ).tolist():
            whole = self._stored(number, channel)
            places = number * self._each + whole.readings.indices
            pieces[number] = whole, np.flatnonzero((start <= places) & (places < stop))
        return pieces or {self._begun[0]: (self._stored(self._begun[0], channel), np.zeros(0, int))}


def _of_pieces(pieces: list[tuple[CameraPart, Array]]) -> CameraPart:
    """One part from some readings of several. Those of the same pattern are averaged."""
    first = pieces[0][0]
    values = np.concatenate([part.readings.values[kept] for part, kept in pieces])
    shown = [(part.patterns, part.readings.indices[kept]) for part, kept in pieces]
    if len(pieces) == 1:
        return CameraPart(first.patterns, replace(first.readings, indices=shown[0][1], values=values))
    shown = [
        (MaskPatterns(each.shape, each.packed(kept)), np.arange(len(kept)))
        if isinstance(each, RandomPatterns)
        else (each, kept)
        for each, kept in shown
    ]
    family = shown[0][0]
    fields = {
        name: np.concatenate([getattr(each, name)[kept] for each, kept in shown]) for name in family.chosen_by
    }
    _, firsts, which, repeats = np.unique(
        np.column_stack(list(fields.values())),
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    distinct: dict[str, Any] = {name: field[firsts] for name, field in fields.items()}
    readings = replace(
        first.readings, indices=np.arange(len(firsts)), values=np.bincount(which.ravel(), values) / repeats
    )
    return CameraPart(replace(family, **distinct), readings)
