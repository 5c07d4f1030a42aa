"""Reading a scan file: finished, interrupted, damaged, or still being written. It is never changed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import h5py

from acquisition.scan.container import declared_bytes, get, is_scan, opened, text
from acquisition.scan.header import read_header
from acquisition.scan.layout import assemble, count_patterns
from acquisition.scan.lock import is_being_written
from acquisition.scan.rows import missing_bytes, read_progress, verify
from acquisition.scan.slices import read_slices
from acquisition.scan.value import CameraScan, Scan
from devices.arrays import Array
from devices.errors import InputError

__all__ = ["is_being_written", "is_scan", "read_scan"]

S = TypeVar("S", bound=Scan)


def read_scan(path: str | os.PathLike[str]) -> Scan:
    """What the file holds now. Every checksum is tested; what fails is left out and named in the warnings.

    MRI slices are read from the file when they are asked for, so it has to stay where it is.
    """
    path = Path(path)
    with opened(path) as file:
        if text(file, "kind") != "mri-slices":
            return _read_rows(file, path)
        if (missing := declared_bytes(path) - path.stat().st_size) > 0:
            raise _truncated(path, missing)
        scan, damaged = read_slices(file, path)
        return _warn(scan, "slice", [range(number, number + 1) for number in damaged], "convert it again")


def _read_rows(file: h5py.File, path: Path) -> Scan:
    header, progress = read_header(file, path), read_progress(file)
    if missing := missing_bytes(file, progress, path):
        raise _truncated(path, missing)
    intact, damaged = verify(file, progress)
    read = partial(_load_rows, path.absolute(), text(file, "created"))
    scan = assemble(header, read, intact, replace(header.record, counters=progress.counters))
    if "origin" not in file:
        return _warn(scan, header.unit, damaged, "acquire --resume measures them again")
    assert isinstance(scan, CameraScan)
    held = get(file, "held", path, *scan.held.shape) != 0
    lost = count_patterns(scan.plan, held) - count_patterns(scan.plan, held & scan.held) if damaged else 0
    record = replace(header.record, measured=max(header.record.measured - lost, 0))
    return _warn(
        replace(scan, held=held & scan.held, record=record), header.unit, damaged, "convert it again"
    )


def _load_rows(path: Path, created: str, start: int, stop: int) -> Array:
    with opened(path, created=created) as file:
        rows: Array = file["readings"][start:stop]
        return rows


def _truncated(path: Path, missing: int) -> InputError:
    return InputError(f"{path} is truncated, by {missing:,} bytes: copy it again from where it was recorded")


def _warn(scan: S, unit: str, damaged: Sequence[range], advice: str) -> S:
    if not damaged:
        return scan
    names = [f"{run.start} to {run.stop - 1}" if len(run) > 1 else str(run.start) for run in damaged]
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more runs" if len(names) > 8 else "")
    warning = f"damaged blocks fail their checksum and were left out: {unit}s {listed}; {advice}"
    return replace(scan, record=replace(scan.record, warnings=(*scan.record.warnings, warning)))
