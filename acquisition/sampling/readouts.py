"""The readouts of an MRI scan."""

from dataclasses import dataclass

from devices.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class ReadoutPlan:
    """The readouts of one slice, in the order they are measured.

    `positions` is float32 (readout, sample, 2): (ky, kx) in cycles per field of view, 0 at the centre.
    On a Cartesian grid they are whole numbers from -(n // 2) to (n - 1) // 2. A point mask has one sample
    to a readout, as in a 3-D scan whose readout runs through the slice.
    """

    shape: Shape
    positions: Array
    cartesian: bool
    slices: int = 1

    def __len__(self) -> int:
        return len(self.positions)
