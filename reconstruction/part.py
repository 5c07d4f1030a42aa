"""One part of a scan, which is reconstructed on its own: a slice, a frame's channel, or a window
of a series.
"""

from dataclasses import dataclass
from typing import Protocol

from devices.arrays import Array
from reconstruction.result import Report
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run

# Held-out measurements as the image predicts them and as they were read, the noise of one, and the image.
Prediction = tuple[Array, Array, float | None, Array]


@dataclass(frozen=True, eq=False)
class Outcome:
    image: Array
    report: Report
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Part(Protocol):
    """Holds all that it needs, so that it can be sent to another machine."""

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome: ...


class Predicting(Protocol):
    """The part of a single image."""

    def predict(self, held_out: Array, settings: Settings) -> Prediction: ...
