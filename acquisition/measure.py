"""Asking an open instrument for the rows of a plan."""

import math

import numpy as np

from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.layout import Header
from devices.arrays import Array
from devices.errors import DeviceError
from devices.mri.scanner import VirtualScanner
from devices.protocols import Camera, Scanner

_STEP_BYTES = 16 << 20  # of readings
_BITMAP_BYTES = 16 << 20  # shown in one call; a step of large bitmaps takes several calls
_SHORTEST_STEP_S, _LONGEST_STEP_S = 0.08, 0.5


def measure(instrument: Camera | Scanner, header: Header, start: int, stop: int) -> Array:
    """Rows `start` to `stop`, numbered through the whole scan."""
    plan, rows = header.plan, np.empty(stop - start, header.dtype)
    values, times_s = rows["values"], rows["time_s"]
    if isinstance(plan, CameraPlan):
        assert isinstance(instrument, Camera)
        at_once = max(8 * _BITMAP_BYTES // math.prod(plan.bitmap_shape), 1)
        for first in range(start, stop, at_once):
            last = min(first + at_once, stop)
            readings, times = instrument.measure(first, bitmaps(plan, first, last))
            part = rows[first - start : last - start]
            part["values"] = _by_channel(readings, part["values"].shape)
            part["time_s"] = _sized(times, part.shape)
    elif isinstance(instrument, VirtualScanner):
        positions, slices = zip(*map(plan.request, range(start, stop)), strict=True)
        samples, times_s[:] = instrument.readouts(start, np.array(positions), slices)
        values[:] = _sized(samples, values.shape)
    else:
        assert isinstance(instrument, Scanner)
        for row, number in enumerate(range(start, stop)):
            samples, times_s[row] = instrument.readout(number, *plan.request(number))
            values[row] = _sized(samples, values.shape[1:])
    return rows


def _by_channel(readings: Array, shape: tuple[int, ...]) -> Array:
    count, channels = shape
    if np.ndim(readings) == 2 and np.shape(readings)[1] != channels:
        raise DeviceError(
            f"the device gave an array of shape {np.shape(readings)} for {channels} channel(s): "
            "its info() must name each channel, in DeviceInfo.channels"
        )
    if channels == 1 and np.ndim(readings) != 2:
        return np.reshape(_sized(readings, (count,)), shape)
    return _sized(readings, shape)


def _sized(values: Array, shape: tuple[int, ...]) -> Array:
    """Assigning would spread too few values silently."""
    if np.shape(values) != shape:
        raise DeviceError(
            f"the device gave an array of shape {np.shape(values)} for {shape}: check its driver"
        )
    return values


def count_finite(rows: Array) -> int:
    """The number of rows before the first with a NaN or an infinity."""
    finite = np.isfinite(rows["values"]).reshape(len(rows), -1).all(axis=1) & np.isfinite(rows["time_s"])
    return len(rows) if finite.all() else int(finite.argmin())


class StepSize:
    """How many rows to measure before storing them: as many as take a fraction of a second.

    A step is what a kill can cost, so it should be short. But each has a fixed price (two fsyncs, a round
    trip to the instrument), so it may take ten times that price, up to half a second. A `paced` simulator
    makes up for the price out of its waits, so twice will do, and a live view gets more updates.
    """

    def __init__(self, header: Header, *, paced: bool = False) -> None:
        self._prices = 2 if paced else 10
        # At least 20 steps, so that a hook can stop even an instant simulator early.
        self._most = max(min(_STEP_BYTES // header.dtype.itemsize, header.rows // 20), 1)
        self._quickest_step_s = self._quickest_row_s = math.inf
        self.rows = 1

    def update(self, rows: int, took_s: float) -> None:
        row_s = max(took_s, 1e-9) / rows
        self._quickest_step_s = min(self._quickest_step_s, rows * row_s)
        self._quickest_row_s = min(self._quickest_row_s, row_s)
        price_s = self._quickest_step_s - self._quickest_row_s  # 0 until a step of several rows has shown it
        wanted_s = max(self._prices * price_s, _SHORTEST_STEP_S) if price_s else _LONGEST_STEP_S
        target_s = min(wanted_s, _LONGEST_STEP_S)
        self.rows = max(min(int(target_s / row_s), 4 * self.rows, self._most), 1)
