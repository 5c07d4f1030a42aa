"""Asking an open instrument for the rows of a plan."""

import numpy as np

from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan.layout import Header
from devices.arrays import Array
from devices.errors import DeviceError
from devices.protocols import Camera, Scanner

_BLOCK_BYTES = 16 << 20
_SHORTEST_BLOCK_S, _LONGEST_BLOCK_S = 0.08, 0.5


def measure(instrument: Camera | Scanner, header: Header, start: int, stop: int) -> Array:
    """Rows `start` to `stop`, numbered through the whole scan."""
    plan, rows = header.plan, np.empty(stop - start, header.dtype)
    values, times_s = rows["values"], rows["time_s"]
    if isinstance(plan, CameraPlan):
        assert isinstance(instrument, Camera)
        readings, times = instrument.measure(start, bitmaps(plan, start, stop))
        values[:, 0], times_s[:] = _sized(readings, rows.shape), _sized(times, rows.shape)
    else:
        assert isinstance(instrument, Scanner)
        for row, number in enumerate(range(start, stop)):
            passes, readout = divmod(number, len(plan))
            samples, times_s[row] = instrument.readout(number, plan.positions[readout], passes % plan.slices)
            values[row] = _sized(samples, values.shape[1:])
    return rows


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


class BlockSize:
    """How many rows to measure before storing them: `fixed`, or as many as take a fraction of a second.

    A block is what a kill can cost, so it should be short. But each has a fixed price (two fsyncs, a round
    trip to the instrument), so it is allowed ten times as long as the quickest block so far.
    """

    def __init__(self, header: Header, fixed: int | None) -> None:
        row_bytes = header.dtype.itemsize
        if not isinstance(header.plan, ReadoutPlan):
            row_bytes += header.shape[0] * header.shape[1] // 8
        # At least 20 blocks, so that a hook can stop even an instant simulator early.
        self._most = max(min(_BLOCK_BYTES // row_bytes, fixed or header.rows // 20), 1)
        self._fixed, self._target_s = fixed, _LONGEST_BLOCK_S
        self.rows = self._most if fixed else 1

    def update(self, rows: int, took_s: float) -> None:
        if not self._fixed:
            self._target_s = max(min(self._target_s, 10 * took_s), _SHORTEST_BLOCK_S)
            fitting = int(rows * self._target_s / max(took_s, 1e-9))
            self.rows = max(min(fitting, 4 * rows, self._most), 1)
