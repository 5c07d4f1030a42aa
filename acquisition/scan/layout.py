"""A scan as it is measured: a fixed header, then one row for each exposure or readout."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan import limits
from acquisition.scan.stars import Star, Stars
from acquisition.scan.value import (
    CameraScan,
    GridSlice,
    LazySlices,
    MriScan,
    Record,
    Scan,
    Slice,
    TrajectorySlice,
)
from devices.arrays import Array, Shape

RowReader = Callable[[int, int], Array]  # rows start to stop


@dataclass(frozen=True, eq=False)
class Header:
    """All that is known before the first reading. Rows run through the plan, then slices, then frames."""

    plan: CameraPlan | ReadoutPlan
    frames: int
    channels: int  # of the detector, or coils
    record: Record = field(default_factory=lambda: Record(0, 0))
    gain: float = 1.0
    saturation: float | None = None
    noise: Array | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)  # SHA-256 of each file in the config, by key

    @property
    def shape(self) -> Shape:
        return self.plan.patterns.shape if isinstance(self.plan, CameraPlan) else self.plan.shape

    @property
    def passes(self) -> int:
        """How often the plan is run."""
        return self.frames * (1 if isinstance(self.plan, CameraPlan) else self.plan.slices)

    @property
    def rows(self) -> int:
        return self.passes * len(self.plan)

    @property
    def unit(self) -> str:
        return "exposure" if isinstance(self.plan, CameraPlan) else "readout"

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        if isinstance(self.plan, CameraPlan):
            return np.dtype([("values", "<f8", (self.channels,)), ("time_s", "<f8")])
        return np.dtype([("values", "<c8", (self.channels, self.plan.positions.shape[1])), ("time_s", "<f8")])

    @cached_property
    def _pattern_ends(self) -> Array:
        """The last exposure of each pattern, in ascending order."""
        assert isinstance(self.plan, CameraPlan)
        patterns, from_end = np.unique(self.plan.index[::-1], return_index=True)
        return np.sort(len(self.plan) - 1 - from_end[patterns >= 0])

    def measurements(self, rows: int) -> int:
        """How many measurements, as `Record` counts them, the first rows complete."""
        if isinstance(self.plan, ReadoutPlan):
            return rows * int(self.plan.positions.shape[1])
        frames, rest = divmod(rows, len(self.plan))
        return frames * len(self._pattern_ends) + int(np.searchsorted(self._pattern_ends, rest))

    def check_limits(self, source: object) -> None:
        limits.check_shape(self.shape, source)
        limits.check_slices(self.passes, source)
        if isinstance(self.plan, CameraPlan):
            limits.check_channels(self.channels, source)
            limits.check_measurements(self.rows * self.channels, source)
        else:
            limits.check_coils(self.channels, source)
            samples = max(self.measurements(len(self.plan)), self.shape[0] * self.shape[1])
            limits.check_measurements(samples * self.channels, source)
            limits.check_scan_bytes(self.rows * self.dtype.itemsize, source)


def count_patterns(plan: CameraPlan, held: Array) -> int:
    """The patterns of which every exposure is held, over all frames of `held` (frame, exposure)."""
    planned = len(np.unique(plan.index[plan.index >= 0]))
    whole = held.all(axis=1)
    gaps = (plan.index[~frame & (plan.index >= 0)] for frame in held[held.any(axis=1) & ~whole])
    return planned * int(whole.sum()) + sum(planned - len(np.unique(missing)) for missing in gaps)


def held_rows(start: int, stop: int, intact: Sequence[range]) -> Array:
    held = np.zeros(stop - start, bool)
    for run in intact:
        held[max(run.start - start, 0) : max(run.stop - start, 0)] = True
    return held


def assemble(header: Header, read: RowReader, intact: Sequence[range], record: Record) -> Scan:
    """The scan that the `intact` rows make. This fills in the counts and the time of `record`."""
    time_s = float(read(intact[-1].stop - 1, intact[-1].stop)["time_s"][0]) if intact else None
    record = replace(record, planned=header.measurements(header.rows), instrument_time_s=time_s)
    plan = header.plan
    if isinstance(plan, ReadoutPlan):
        axes = (("repetition" if plan.by_frame is None else "frame", header.frames), ("slice", plan.slices))
        load: Callable[[int], Slice] = partial(_slice, plan, header.channels, read, intact)
        if plan.volume:
            load = Stars(partial(_star, plan, read, intact), header.channels, plan.slices, plan.slices).slice
        return MriScan(
            LazySlices(header.passes, load),
            plan.shape,
            header.channels,
            replace(record, measured=header.measurements(sum(map(len, intact)))),
            stack=tuple(axis for axis in axes if axis[1] > 1),
            noise=header.noise,
        )
    readings, times_s = np.zeros((header.rows, header.channels)), np.zeros(header.rows)
    step = max((8 << 20) // header.dtype.itemsize, 1)
    for run in intact:
        for start in run[::step]:
            rows = read(start, stop := min(start + step, run.stop))
            readings[start:stop], times_s[start:stop] = rows["values"], rows["time_s"]
    held = held_rows(0, header.rows, intact).reshape(header.frames, -1)
    return CameraScan(
        plan,
        readings.reshape(*held.shape, -1),
        held,
        replace(record, measured=count_patterns(plan, held)),
        None if np.isnan(times_s).any() else times_s.reshape(held.shape),
        header.gain,
        header.saturation,
    )


def _star(plan: ReadoutPlan, read: RowReader, intact: Sequence[range], frame: int) -> Star:
    """Of a stack of stars, the spokes that are held at every kz."""
    depth, rows = plan.slices, plan.slices * len(plan)
    held = held_rows(frame * rows, (frame + 1) * rows, intact).reshape(len(plan), depth)
    spokes = np.flatnonzero(held.all(axis=1))
    starts = (frame * rows + spokes * depth).tolist()
    return Star(plan.positions_in(frame)[spokes], (read(start, start + depth)["values"] for start in starts))


def _slice(plan: ReadoutPlan, coils: int, read: RowReader, intact: Sequence[range], number: int) -> Slice:
    start = number * len(plan)
    held = np.flatnonzero(held_rows(start, start + len(plan), intact))
    samples = read(start, start + (held[-1] + 1 if len(held) else 0))["values"][held].transpose(1, 0, 2)
    positions = plan.positions_in(number // plan.slices)[held]
    if not plan.cartesian:
        return TrajectorySlice(np.ascontiguousarray(samples), positions)
    y, x = (np.rint(positions[..., axis]).astype(int) + plan.shape[axis] // 2 for axis in (0, 1))
    kspace, mask = np.zeros((coils, *plan.shape), np.complex64), np.zeros(plan.shape, bool)
    kspace[:, y, x], mask[y, x] = samples, True
    return GridSlice(kspace, mask)
