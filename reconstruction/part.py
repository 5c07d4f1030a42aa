"""One part of a scan, which is reconstructed on its own: a slice, or one channel of one frame."""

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

    @property
    def is_empty(self) -> bool: ...

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome: ...

    def predict(self, held_out: Array, settings: Settings) -> Prediction: ...
