"""The part of a scan file that grows: readings, their checksums, and the count of those that are safe.

All three lie in contiguous datasets that are laid out before the first reading, so that measuring changes
no HDF5 metadata. A write is: readings and checksums, fsync, the count, fsync. Whenever it is cut short,
the file is valid and its count covers only what is on the disk.
"""

import io
import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.scan.container import SECTOR_BYTES, ChecksumError, crc32, opened, set_attributes, write_all
from acquisition.scan.layout import Header
from devices.arrays import Array
from devices.errors import InputError

_COUNTER_BYTES = SECTOR_BYTES - 16
_PROGRESS = np.dtype(
    [("rows", "<u8"), ("tail_crc32", "<u4"), ("counters", f"S{_COUNTER_BYTES}"), ("crc32", "<u4")]
)


@dataclass(frozen=True)
class Progress:
    """How many rows are stored, with the checksum of those after the last whole block."""

    rows: int = 0
    tail_crc32: int = 0
    counters: Mapping[str, int] = field(default_factory=dict)

    def encode(self) -> Array:
        """Two copies of one sector each, so that a torn write or a bad sector leaves one whole."""
        counters = {name: int(count) for name, count in self.counters.items()}
        while len(text := json.dumps(counters)) > _COUNTER_BYTES:
            counters.popitem()
        copies = np.array([(self.rows, self.tail_crc32, text, 0)] * 2, _PROGRESS)
        copies["crc32"] = zlib.crc32(copies[0].tobytes()[:-4])
        return copies


def read_progress(file: h5py.File) -> Progress:
    for _ in range(3):  # a read can overlap a write; opening the dataset again drops HDF5's buffer
        whole = [copy for copy in file["progress"][:2] if zlib.crc32(copy.tobytes()[:-4]) == copy["crc32"]]
        if whole:
            rows, tail_crc32, counters, _ = max(copy.item() for copy in whole)
            if rows <= len(file["readings"]):
                return Progress(rows, tail_crc32, json.loads(counters))
    raise ChecksumError("/progress fails its checksum")


def lay_out(file: h5py.File, header: Header) -> None:
    """Add the three datasets. Call this last: the readings, which are a hole for now, must end the file."""
    block_rows = max(min(4096 // header.dtype.itemsize, header.rows // 32), 1)
    readings = file.create_dataset("readings", (header.rows,), header.dtype, dcpl=_never_filled())
    checksums = file.create_dataset("checksums", (header.rows // block_rows,), "<u4", dcpl=_never_filled())
    description = f"One row for each {header.unit}, in the order of /plan. Only /progress rows are measured."
    set_attributes(readings, block_rows=block_rows, description=description)
    file["progress"] = Progress().encode()
    for dataset in (checksums, readings):
        file.flush()
        dataset[:1] = np.zeros(1, dataset.dtype)  # the first write gives a dataset its place


def _never_filled() -> Any:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return properties


def missing_bytes(file: h5py.File, progress: Progress, path: Path) -> int:
    """How much of the stored rows has been cut off the end of the file."""
    readings = file["readings"]
    if (offset := readings.id.get_offset()) is None:  # another tool has rewritten it in chunks
        return 0
    return max(int(offset + progress.rows * readings.dtype.itemsize) - path.stat().st_size, 0)


def verify(file: h5py.File, progress: Progress) -> tuple[list[range], list[range]]:
    """The runs of stored rows that pass their checksums, and the runs that fail."""
    readings = file["readings"]
    size = int(readings.attrs["block_rows"])
    if size < 1 or file["checksums"].shape != (len(readings) // size,):
        raise ChecksumError("/checksums does not match /readings")
    step = size * max((4 << 20) // (size * readings.dtype.itemsize), 1)
    intact: list[range] = []
    damaged: list[range] = []
    for start in range(0, progress.rows, step):
        stop = min(start + step, progress.rows)
        rows = readings[start:stop]
        checksums = [*file["checksums"][start // size : stop // size], progress.tail_crc32]
        for first, checksum in zip(range(start, stop, size), checksums, strict=False):
            block = rows[first - start : first - start + size]
            runs = intact if crc32(block) == checksum else damaged
            joined = runs.pop().start if runs and runs[-1].stop == first else first
            runs.append(range(joined, first + len(block)))
    return intact, damaged


class RowWriter:
    """Stores rows in a scan file that the caller has opened for writing, after those in `progress`."""

    def __init__(self, file: io.FileIO, path: Path, progress: Progress) -> None:
        self._file, self.progress = file, progress
        self._partial_crc32 = {progress.rows: progress.tail_crc32}  # by the row that comes next
        with opened(path) as scan:
            self._offsets = {
                name: scan[name].id.get_offset() for name in ("readings", "checksums", "progress")
            }
            self._block_rows = int(scan["readings"].attrs["block_rows"])
        if None in self._offsets.values():
            raise InputError(f"{path} was rewritten by another program, so it can be read but not resumed")

    def store(self, first: int, rows: Array, counters: Mapping[str, int]) -> None:
        """Append rows, or replace damaged blocks in order. They are on the disk when this returns."""
        size, stop = self._block_rows, first + len(rows)
        tail, checksums, start = self._partial_crc32.pop(first, 0), [], first
        for end in range(first - first % size + size, stop + 1, size):
            checksums.append(crc32(rows[start - first : end - first], tail))
            tail, start = 0, end
        tail = crc32(rows[start - first :], tail)
        self._write("readings", first, rows)
        self._write("checksums", first // size, np.array(checksums, "<u4"))
        os.fsync(self._file.fileno())
        grown = stop > self.progress.rows
        new = Progress(stop, tail, counters) if grown else replace(self.progress, counters=counters)
        self._write("progress", 0, new.encode())
        os.fsync(self._file.fileno())
        self.progress, self._partial_crc32[stop] = new, tail

    def _write(self, dataset: str, first: int, items: Array) -> None:
        if len(items):
            self._file.seek(self._offsets[dataset] + first * items.itemsize)
            write_all(self._file, items.view(np.uint8))
