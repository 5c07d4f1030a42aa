"""A camera scan as the arrays `patterns` and `values`, for NumPy or MATLAB."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats.containers.container import CHUNK_BYTES
from acquisition.formats.writers.streamed import Streamed, write_arrays
from acquisition.sampling.exposures import bitmaps, phases_deg
from acquisition.sampling.patterns import CameraPlan, FourierPatterns, MatrixPatterns, Role
from acquisition.scan.limits import MAX_PATTERN_BYTES, format_bytes
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError


def write_patterns(path: Path, scan: CameraScan) -> list[str]:
    """`patterns` holds what each exposure showed, and `values` its reading over the instrument's gain."""
    plan, notes = scan.plan, []
    if plan.by_frame:
        raise InputError(
            f"{path} can hold one set of patterns, and each frame has its own: write .h5, or the readings as "
            ".csv"
        )
    frames = (
        np.flatnonzero(scan.held.all(1)) if scan.held.all(1).any() else np.array([scan.held.sum(1).argmax()])
    )
    held = scan.held[frames[0]]
    shown = np.flatnonzero(held & ~np.isin(plan.index, plan.index[~held & (plan.index >= 0)]))
    if left_out := int(scan.held.sum()) - len(frames) * len(shown):
        notes.append(f"left out {left_out:,} readings of frames or pairs that are not whole")
    dtype = np.dtype(np.float32 if isinstance(plan.patterns, FourierPatterns) else np.int8)
    if isinstance(plan.patterns, MatrixPatterns):
        dtype = plan.patterns.matrix.dtype
    if (size := len(shown) * math.prod(scan.shape) * dtype.itemsize) > 2 * MAX_PATTERN_BYTES:
        raise InputError(
            f"{path} would take {format_bytes(size)} for the patterns: write .h5, or the readings as .csv"
        )
    values = scan.readings[frames][:, shown] / scan.gain
    axes = {
        name: n
        for name, n in zip(("frame", "pattern", "channel"), values.shape, strict=True)
        if n > 1 or name == "pattern"
    }
    pictures = _pictures(replace(plan, index=plan.index[shown], role=plan.role[shown]))
    arrays = {
        "values": Streamed(tuple(axes), tuple(axes.values()), values.dtype, [values]),
        "patterns": Streamed(("pattern", "y", "x"), (len(shown), *map(int, scan.shape)), dtype, pictures),
    }
    write_arrays(path, arrays, {})
    return notes


def _pictures(plan: CameraPlan) -> Iterator[Array]:
    patterns, step = plan.patterns, max(1, CHUNK_BYTES // math.prod(plan.patterns.shape))
    if isinstance(patterns, MatrixPatterns):
        split = patterns.matrix.min() < 0 and (plan.role == Role.COMPLEMENT).any()  # into its two signs
        for index, role in zip(plan.index, plan.role, strict=True):
            row = -patterns.matrix[index] if role == Role.COMPLEMENT else patterns.matrix[index]
            yield np.maximum(row, 0) if split else row + (role == Role.COMPLEMENT)
        return
    if isinstance(patterns, FourierPatterns):
        yield from _fringes(patterns, plan)
        return
    signed = plan.role == Role.DIFFERENCE
    plain = replace(plan, role=np.where(signed, Role.PATTERN, plan.role))
    for start in range(0, len(plan), step):
        on = bitmaps(plain, start, min(start + step, len(plan))).unpack().view(np.int8)
        yield np.where(signed[start : start + step, None, None], 2 * on - 1, on)


def _fringes(patterns: FourierPatterns, plan: CameraPlan) -> Iterator[Array]:
    """The grey levels that the dithered bitmaps stand for."""
    phases = phases_deg(patterns, plan.index, plan.role)
    for exposure, role in enumerate(plan.role):
        grey = patterns.grey(plan.index[[exposure]], phases[[exposure]])
        if role in (Role.DARK, Role.BRIGHT):
            yield np.full_like(grey, role == Role.BRIGHT)
        else:
            yield 2 * grey - 1 if role == Role.DIFFERENCE else grey
