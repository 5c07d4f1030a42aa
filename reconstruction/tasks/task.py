"""From a file to an image and its figures: the one path that the command, batches and the service share."""

import json
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisition.formats.options import ReadOptions
from acquisition.formats.read import open_scan
from acquisition.scan.value import Scan
from devices.errors import InputError, refuse_warnings
from reconstruction.result import Callback, Result
from reconstruction.settings import Settings

Figures = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """Everything that decides an image."""

    path: Path
    settings: Settings = field(default_factory=Settings)
    reading: ReadOptions = field(default_factory=ReadOptions)
    validate: bool = False
    strict: bool = False  # a warning is a failure, and no image is made


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`figures` is what `--json` prints and what a job reports; docs/batches.md lists its keys."""

    scan: Scan
    result: Result
    figures: Figures

    def save(self, path: Path) -> None:
        self.result.save(path, self.figures)


def perform(
    task: Task,
    *,
    progress: Callback | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> Reconstruction:
    """The image depends on neither `executor` nor `threads`."""
    scan = open_scan(task.path, task.reading)
    from reconstruction.pipeline import reconstruct  # only now, so that a bad file is refused at once

    try:
        result = reconstruct(scan, task.settings, progress=progress, executor=executor, threads=threads)
        extra = {}
        if task.validate and not result.cancelled:
            from reconstruction.validation import validate

            validation = validate(scan, task.settings)
            extra["validation"] = validation.summary() | {"text": str(validation)}
            result = replace(result, warnings=(*result.warnings, *validation.warnings))
        if task.strict and not result.cancelled:
            refuse_warnings(result.warnings)
    except InputError as error:
        if str(task.path) in str(error):
            raise
        raise InputError(f"{task.path}: {error}") from error
    return assess(scan, result, **extra)


def assess(scan: Scan, result: Result, **extra: object) -> Reconstruction:
    record = scan.record
    figures: Figures = {**result.summary(), **extra}
    figures |= {"measured": record.measured, "planned": record.planned, "complete": record.complete}
    if record.truth is not None:
        from reconstruction.scoring import score

        try:
            figures |= score(result.image, record.truth).summary()
        except InputError as error:  # a black scene, say: the image is still worth having
            figures["notes"].append(str(error))
    # JSON has no NumPy scalars, NaN or infinity.
    text = json.dumps(figures, default=lambda value: value.item())
    return Reconstruction(scan, result, json.loads(text, parse_constant=lambda _: None))
