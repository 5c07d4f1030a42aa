"""Scan in, image out: cuts a scan into parts, has them solved, and puts the images together."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import cast

import numpy as np

from acquisition.sampling.patterns import MatrixPatterns
from acquisition.scan.value import CameraScan, MriScan, Scan
from devices.arguments import as_int
from devices.arrays import Array
from devices.errors import InputError, refuse_warnings
from reconstruction.part import Outcome, Part, Predicting, Prediction
from reconstruction.parts import Parts, Piece
from reconstruction.portable import Portable
from reconstruction.recover import checked_start
from reconstruction.result import Callback, Progress, Result, each_once
from reconstruction.series.choice import alone_settings
from reconstruction.series.scans import camera_parts, mri_parts
from reconstruction.settings import Settings, SettingsLike, as_settings
from reconstruction.solvers.stopping import Run, Watcher
from reconstruction.threads import WAKE_S, cores, one_blas_thread, pool, second_core

_SENT_AT_ONCE = 64  # parts in an executor's hands, which bounds the memory


def _solve(
    part: Part,
    settings: Settings,
    start: Array | None,
    watch: Watcher | None = None,
    spare_core: bool = False,
) -> Outcome:
    dense = spare_core and isinstance(getattr(part, "patterns", None), MatrixPatterns)
    with second_core(spare_core), nullcontext() if dense else one_blas_thread:
        return part.solve(settings, Run(watch), start)


class _Listener:
    """Passes progress on, one call at a time, and remembers a wish to cancel."""

    def __init__(self, progress: Callback | None, parts: int) -> None:
        self._progress, self._parts, self._lock, self.cancelled = progress, parts, threading.Lock(), False

    def hear(self, part: int, iteration: int, change: float) -> bool:
        if self._progress:
            with self._lock:
                self.cancelled = self.cancelled or bool(
                    self._progress(Progress(part, self._parts, iteration, change))
                )
        return self.cancelled


def _outcomes(
    parts: Parts,
    settings: Settings,
    starts: Array | None,
    listener: _Listener,
    executor: Executor | None,
    threads: int,
) -> Iterator[tuple[int, Piece, Outcome]]:
    """Each part that holds data, with its number, as it finishes. Only a few are in memory at a time."""
    pending: dict[Future[Outcome], tuple[int, Piece]] = {}

    def finished(most_pending: int) -> Iterator[tuple[int, Piece, Outcome]]:
        while len(pending) > most_pending and not (executor and listener.cancelled):
            for future in wait(pending, WAKE_S, FIRST_COMPLETED).done:
                (number, piece), outcome = pending.pop(future), future.result()
                if executor:
                    changes = outcome.report.changes or (0.0,)
                    listener.hear(number, len(changes) - 1, changes[-1])
                yield number, piece, outcome

    try:
        for number, piece in enumerate(parts.pieces()):
            if listener.cancelled:
                break
            start = None if starts is None or len(piece.planes) > 1 else starts[piece.planes[0]]
            task, watch = (piece.part, settings, start), partial(listener.hear, number)
            is_last_window = piece.shares is not None and number == parts.count - 1 and number % threads == 0
            if executor:
                pending[executor.submit(Portable(_solve), *task)] = number, piece
            elif threads == 1 or parts.count == 1:
                yield number, piece, _solve(*task, watch, threads > 1)
            else:  # a window that is left over has the cores to itself
                pending[pool(os.getpid(), threads).submit(_solve, *task, watch, is_last_window)] = (
                    number,
                    piece,
                )
            yield from finished(max(1, _SENT_AT_ONCE // len(piece.planes)) if executor else threads)
        yield from finished(0)
    except BaseException:
        listener.cancelled = True  # stops the parts that are running
        raise
    finally:
        for future in pending:
            future.cancel()


def reconstruct(
    scan: Scan,
    settings: SettingsLike = None,
    *,
    progress: Callback | None = None,
    start: Array | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    check: bool = True,
    strict: bool = False,
) -> Result:
    """The image of a scan, whole or partial.

    `start` is an earlier image of the same shape to begin from. Parts run on `threads` threads, by default
    one for each core, or on `executor`, which reports progress only as each part ends. `check=False`
    skips testing a camera's image against its readings. With `strict`, a warning raises InputError.
    """
    began, settings = time.perf_counter(), as_settings(settings)
    threads = cores() if threads is None else as_int("threads", threads)
    if threads < 1:
        raise InputError(f"threads must be 1 or more, not {threads}")
    solve = partial(_solved, progress=progress, executor=executor, threads=threads, check=check)
    if isinstance(scan, CameraScan) and settings.joint and scan.readings.shape[2] > 1:
        from reconstruction.series.channels import in_components

        result = in_components(scan, settings, solve)
    else:
        result = solve(scan, settings, start)
    if strict:
        refuse_warnings(result.warnings)
    names = scan.channel_names if isinstance(scan, CameraScan) else ()
    return replace(result, seconds=time.perf_counter() - began, channel_names=names)


def _parts_of(scan: Scan, settings: Settings) -> Parts:
    if isinstance(scan, CameraScan):
        return camera_parts(scan, settings)
    if isinstance(scan, MriScan):
        return mri_parts(scan, settings)
    raise InputError(
        f"reconstruct needs a scan, not a {type(scan).__name__}: read a file with open_scan first"
    )


def _solved(
    scan: Scan,
    settings: Settings,
    start: Array | None = None,
    *,
    progress: Callback | None,
    executor: Executor | None,
    threads: int,
    check: bool,
) -> Result:
    parts, mri = _parts_of(scan, settings), scan if isinstance(scan, MriScan) else None
    planes = np.zeros((parts.planes, *parts.shape), np.complex64 if settings.phase and mri else np.float32)
    start = checked_start(start, parts.arranged(planes).shape)
    starts, listener = None if start is None else parts.as_planes(start), _Listener(progress, parts.count)
    done, filled = {}, np.zeros(parts.planes, bool)
    with one_blas_thread if parts.count > 1 else nullcontext():
        for number, piece, outcome in _outcomes(parts, settings, starts, listener, executor, threads):
            if piece.shares is None:
                planes[piece.planes[0]] = outcome.image
            else:
                planes[piece.planes] += piece.shares[:, None, None] * outcome.image
            filled[piece.planes], doubts = True, []
            if check and piece.check and not listener.cancelled:
                with one_blas_thread:
                    doubts = piece.check(outcome)
            done[number] = (outcome.report, outcome.notes, (*outcome.warnings, *doubts))
    if not done:
        raise InputError("the scan holds no signal: every measurement is zero, or none has been made yet")
    reports, notes, warnings = zip(*(done[number] for number in sorted(done)), strict=True)
    if (empty := int((~filled).sum())) and not listener.cancelled:
        warnings += (
            (f"{empty:,} of the {parts.planes:,} {parts.noun} hold no signal and are left at zero",),
        )
    return Result(
        parts.arranged(planes),
        settings,
        reports,
        0.0,
        (*scan.record.notes, *parts.notes, *each_once(chain(*notes))),
        (*scan.record.warnings, *each_once(chain(*warnings))),
        listener.cancelled,
        mri.voxel_mm if mri else None,
        parts.axes,
        mri.geometry if mri else None,
    )


def predict(scan: Scan, held_out: Array, settings: SettingsLike = None) -> Prediction:
    """Reconstruct a scan's first part without some measurements, and predict them.

    `held_out` is boolean: (pattern,) for a camera, (y, x) for a grid, and (readout,) for a trajectory.
    """
    alone = alone_settings(as_settings(settings))
    piece = next(_parts_of(scan, alone).pieces(), None)
    if piece is None or piece.planes[0]:
        raise InputError("the scan's first slice or frame holds no signal, so there is nothing to predict")
    with one_blas_thread:
        return cast(Predicting, piece.part).predict(held_out, alone)


def warm_up() -> None:
    """Load or compile the kernels of the default camera and MRI paths, by reconstructing two tiny scans."""
    from acquisition.sampling.hadamard import scrambled_patterns
    from acquisition.sampling.patterns import CameraPlan, Role
    from acquisition.scan.value import GridSlice, Record

    values, record = np.random.default_rng(0).random((2, 8, 8)), Record(1, 1)
    plan = CameraPlan(scrambled_patterns((8, 8), 32, 0), np.arange(32), np.full(32, Role.DIFFERENCE))
    camera = CameraScan(plan, values.reshape(1, -1, 1)[:, :32], np.ones((1, 32), bool), record)
    mri = MriScan([GridSlice(values.astype(np.complex64), np.ones((8, 8), bool))], (8, 8), 2, record)
    for scan in (camera, mri):
        reconstruct(scan, Settings(weight=0.01, iterations=1), threads=1)
