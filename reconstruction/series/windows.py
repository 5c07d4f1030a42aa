"""A long series in overlapping windows, which fade into each other."""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array

LONGEST = 16  # frames; the low-rank prior's time grows with the cube of this, and more gain little
_OVERLAP = 4


@dataclass(frozen=True)
class Window:
    start: int
    stop: int
    fade_in: int  # how many frames it shares with the window before
    fade_out: int

    @property
    def shares(self) -> Array:
        """How much each frame counts. A frame at a window's end has neighbours on one side only."""
        shares = np.ones(self.stop - self.start, np.float32)
        shares[: self.fade_in] = (np.arange(self.fade_in) + 0.5) / max(self.fade_in, 1)
        shares[len(shares) - self.fade_out :] = (np.arange(self.fade_out, 0, -1) - 0.5) / max(
            self.fade_out, 1
        )
        return shares


def windows(frames: int) -> list[Window]:
    """As few as will do, all of about one length."""
    count = max(1, math.ceil((frames - _OVERLAP) / (LONGEST - _OVERLAP)))
    starts = [round(number * (frames - _OVERLAP) / count) for number in range(count)]
    stops = [start + _OVERLAP for start in starts[1:]] + [frames]
    return [
        Window(start, stop, _OVERLAP if start else 0, _OVERLAP if stop < frames else 0)
        for start, stop in zip(starts, stops, strict=True)
    ]
