"""Saving a whole Scan, whichever instrument or file it came from."""

import io
import os
from pathlib import Path

import numpy as np

from acquisition.scan.atomic import atomic_output, check_output
from acquisition.scan.container import create, put
from acquisition.scan.header import version_of, write_header
from acquisition.scan.layout import Header
from acquisition.scan.rows import Progress, RowWriter, lay_out
from acquisition.scan.slices import write_slices
from acquisition.scan.value import CameraScan, Scan


def write_scan(path: str | os.PathLike[str], scan: Scan, *, force: bool = False) -> None:
    """Write a scan file, which appears whole or not at all. Only `force` replaces an existing file."""
    path = Path(path)
    check_output(path, force=force)
    with atomic_output(path) as draft:
        if isinstance(scan, CameraScan):
            _write_camera(draft, scan, path)
        else:
            with create(draft, "mri-slices") as file:
                write_slices(file, scan)


def _write_camera(draft: Path, scan: CameraScan, path: Path) -> None:
    frames, _, channels = scan.readings.shape
    header = Header(scan.plan, frames, channels, scan.record, scan.gain, scan.saturation)
    header.check_limits(path)
    with create(draft, "camera", version_of(header)) as file:
        write_header(file, header, converted=True)
        put(file, "held", scan.held, "u1", pack=True)
        lay_out(file, header)
    rows = np.empty(header.rows, header.dtype)
    rows["values"] = scan.readings.reshape(-1, channels)
    rows["time_s"] = np.nan if scan.times_s is None else scan.times_s.ravel()
    with io.FileIO(draft, "r+") as raw:
        RowWriter(raw, draft, Progress()).store(0, rows, {})
