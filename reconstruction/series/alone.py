"""A window whose frames have too little in common to help each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reconstruction.part import Outcome, Part
from reconstruction.series.choice import alone_settings
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run


@dataclass(frozen=True)
class Parted:
    """In place of an outcome: the frames are to be solved alone. Trying them together gave these warnings."""

    warnings: tuple[str, ...] = ()


def each_alone(parts: Sequence[Part], settings: Settings, run: Run) -> Outcome:
    outcomes = [part.solve(alone_settings(settings), run) for part in parts]
    choice = "each frame alone, since together they predict held-out samples no better"
    return Outcome(
        np.stack([outcome.image for outcome in outcomes]),
        replace(outcomes[-1].report, choice=choice),
        (
            "where frames had too little in common, they were solved alone after all",
            *(note for outcome in outcomes for note in outcome.notes),
        ),
        tuple(warning for outcome in outcomes for warning in outcome.warnings),
    )
