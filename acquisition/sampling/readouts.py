"""The readouts of an MRI scan."""

from dataclasses import dataclass

import numpy as np

from devices.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class ReadoutPlan:
    """The readouts of one slice, in the order they are measured.

    `positions` is float32 (readout, sample, 2): (ky, kx) in cycles per field of view, 0 at the centre.
    On a Cartesian grid they are whole numbers from -(n // 2) to (n - 1) // 2. A point mask has one sample
    to a readout, as in a 3-D scan whose readout runs through the slice.

    A scan runs through the readouts, then the slices, then the frames. In a `volume` the slices are
    encoded along kz, and each readout is measured at every kz before the next, so that a scan which stops
    early still has all its slices.
    """

    shape: Shape
    positions: Array
    cartesian: bool
    slices: int = 1
    by_frame: Array | None = None  # (frame, readout, sample, 2) if they vary; `positions` is the first
    volume: bool = False

    def __len__(self) -> int:
        return len(self.positions)

    def positions_in(self, frame: int) -> Array:
        return self.positions if self.by_frame is None else np.asarray(self.by_frame[frame])

    def place(self, number: int) -> tuple[int, int, int]:
        """The frame, the slice or partition, and the readout of row `number` of the whole scan."""
        frame, within = divmod(number, len(self) * self.slices)
        if self.volume:
            readout, slice_index = divmod(within, self.slices)
        else:
            slice_index, readout = divmod(within, len(self))
        return frame, slice_index, readout

    def request(self, number: int) -> tuple[Array, int]:
        """The positions and the slice that `Scanner.readout` is given for row `number`."""
        frame, slice_index, readout = self.place(number)
        positions = self.positions_in(frame)[readout]
        if not self.volume:
            return positions, slice_index
        kz = slice_index - self.slices // 2
        return np.insert(positions, 0, kz, axis=1), 0
