"""A log as rows of exposures, and what is said when they are not as many as the patterns need."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.containers.container import Container, Variable
from acquisition.formats.meaning.axis_names import axis_names
from acquisition.formats.meaning.camera.corrections import moved_forward
from acquisition.formats.meaning.camera.log import read_log
from acquisition.formats.meaning.camera.pairing import are_pair_columns
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.sampling.exposures import exposure_plan
from acquisition.sampling.patterns import CameraPlan, Patterns, Role
from devices.arrays import Array, Shape

_FAR_TOO_LONG = 3  # times the readings that are needed; no stray triggers add so many
PAIRED = ("pairs", "halves")


def exposures_each(kind: str | None) -> int:
    """How many readings of this kind belong to one pattern."""
    return 2 if kind in PAIRED else 1


def lengths_of(count: int, kind: str | None) -> set[int]:
    """How many readings `count` patterns may have."""
    return {count * exposures_each(kind)} if kind else {count, 2 * count}


@dataclass(frozen=True, eq=False)
class LogFile:
    """The array of readings, with what the user has said of it and what the reader has to say."""

    container: Container
    variable: Variable
    options: ReadOptions
    remarks: Remarks
    is_trace: bool = False  # the readings have been cut from a digitiser's trace

    def rows(
        self, counts: Collection[int], shape: Shape | None, *, paired: bool = True
    ) -> tuple[Array, str | None]:
        """The log (frame, row, channel), and its kind if known.

        `counts` are the likely numbers of patterns. Two columns may be `paired` unasked.
        """
        options, kind = self.options, self.options.readings
        lengths = {count * rows * (options.frames or 1) for count in counts for rows in (1, 2)}
        log = read_log(self.container, self.variable, lengths, shape, options, self.remarks)
        if options.axes:
            return log, "pairs" if "pair" in axis_names(options.axes) else kind
        pairs_take_two_rows = log.shape[1] // 2 in counts and log.shape[1] not in counts
        if log.shape[2] != 2 or pairs_take_two_rows:
            return log, kind
        if kind is None and paired and are_pair_columns(log, self.remarks):
            self.remarks.notes.append("took the two columns as pattern and complement")
            kind = "pairs"
        return (log.reshape(len(log), -1, 1) if kind == "pairs" else log), kind

    def series(self, log: Array) -> Array:
        """One number for each row of the first frame, to judge the log by."""
        series = log[:1].mean(2)
        if self.options.delay:
            series = moved_forward(series, self.options.delay, float(np.median(series)))
        return np.asarray(series[0])

    def values(self, plan: CameraPlan, log: Array) -> Array:
        """For each pattern its reading, less its complement's."""
        shown = plan.index >= 0
        signed = np.where(plan.role == Role.COMPLEMENT, -1, 1) * self.series(log)
        return np.bincount(plan.index[shown], signed[shown])

    def guessed(self, kind: str | None) -> str | None:
        if kind:
            self.remarks.notes.append(f"read the log as --readings {kind}")
        return kind

    def miscounted(self, rows: int, *needed: int) -> str:
        """What to look at when there are `rows` readings. `needed` would fit, the likeliest first."""
        multiples = [rows // count for count in needed if count and rows > count and rows % count == 0]
        if multiples and self.is_trace:
            return f"that is {multiples[0]} times as many: check --samples or --sync, --readings and --frames"
        if multiples:
            first, *others = dict.fromkeys(multiples)
            otherwise = f" (or {others[0]}, if the readings are of another kind)" if others else ""
            return (
                f"that is exactly {first} times as many, so pass --samples {first}{otherwise} for a "
                f"digitiser's trace, or --frames {first} if the patterns were repeated"
            )
        if self.is_trace and self.options.sync:
            return (
                "the edges are evenly spaced, so one is missing or extra at the start or the end of the trace"
            )
        if self.is_trace:
            return "check --samples, and that the trace holds the whole scan"
        if rows > _FAR_TOO_LONG * max(needed):
            return "for a digitiser's trace, pass --samples N or --sync COLUMN; or else check --frames"
        skipped = [f" ({note})" for note in self.container.notes if note.startswith("skipped line")]
        return "check for lost triggers, a header line of numbers, or the wrong file" + "".join(skipped)


def planned(patterns: Patterns, kind: str | None) -> CameraPlan:
    """The plan of a log of this kind, which has no reference frames."""
    plan = exposure_plan(patterns, differential=kind in PAIRED, references=False)
    if kind == "halves":
        order = np.argsort(plan.role, kind="stable")
        return replace(plan, index=plan.index[order], role=plan.role[order])
    if kind == "differences":
        return replace(plan, role=np.full_like(plan.role, Role.DIFFERENCE))
    return plan
