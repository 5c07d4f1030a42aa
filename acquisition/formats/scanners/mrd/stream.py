"""MRD's streaming form, saved to a file: numbered messages, one after another."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquisition.formats.containers.container import damage_reported
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.scan.limits import check_claim
from acquisition.scan.value import MriScan
from devices.arrays import Array
from devices.errors import InputError, require


def read(path: Path, options: ReadOptions) -> MriScan:
    ismrmrd = require("ismrmrd", "mri", f"reading the MRD stream {path}")
    from acquisition.formats.scanners.mrd.header import read_header
    from acquisition.formats.scanners.mrd.source import Source
    from acquisition.formats.scanners.readouts import readouts_scan

    kinds, dtype = ismrmrd.serialization.ISMRMRDMessageID, ismrmrd.hdf5.acquisition_header_dtype
    xml, heads, starts, size, absolute = b"", [], [], path.stat().st_size, path.absolute()
    with damage_reported(path, "MRD stream"), path.open("rb") as file:
        while file.tell() < size and (kind := int(_take(file, "<u2"))) != kinds.CLOSE:
            if kind == kinds.ACQUISITION:
                heads.append(_take(file, dtype))
                starts.append(file.tell())
                length = 4 * sum(_floats(heads[-1]))
            else:
                length = _length(file, kinds(kind).name, ismrmrd.hdf5)
            check_claim(end := file.tell() + length, size, path)
            xml = file.read(length) if kind == kinds.HEADER else xml
            file.seek(end)
    if not heads:
        raise InputError("the MRD stream holds no acquisitions: give the raw data, not images")

    def fetch(numbers: Array) -> Iterator[tuple[Array, Array]]:
        with damage_reported(path, "MRD stream"), absolute.open("rb") as file:
            for number in numbers:
                file.seek(starts[number])
                trajectory, data = (np.frombuffer(file.read(4 * n), "<f4") for n in _floats(heads[number]))
                yield trajectory, data

    scan = readouts_scan(Source(path, read_header(xml), np.array(heads, dtype), fetch), options)
    unclosed = ["the MRD stream has no closing message: the scan may have been cut short"]
    return Remarks(warnings=unclosed * (kind != kinds.CLOSE)).onto(scan)


def _take(file: IO[bytes], dtype: Any) -> Any:
    return np.frombuffer(file.read(np.dtype(dtype).itemsize), dtype, 1)[0]


def _floats(head: Any) -> tuple[int, int]:
    """How many floats an acquisition's trajectory and its data take."""
    samples = int(head["number_of_samples"])
    return samples * int(head["trajectory_dimensions"]), 2 * samples * int(head["active_channels"])


def _length(file: IO[bytes], kind: str, types: Any) -> int:
    """Read the start of a message that is no acquisition, and say how many bytes of it are left."""
    if kind == "CONFIG_FILE":
        return 1024
    if kind in ("CONFIG_TEXT", "HEADER", "TEXT"):
        return int(_take(file, "<u4"))
    if kind == "WAVEFORM":
        head = _take(file, types.waveform_header_dtype)
        return 4 * int(head["number_of_samples"]) * int(head["channels"])
    if kind == "IMAGE":
        head = _take(file, types.image_header_dtype)
        pixels = math.prod(head["matrix_size"].tolist()) * int(head["channels"])
        return int(_take(file, "<u8")) + pixels * int(types.get_hdf5type(head["data_type"]).itemsize)
    raise InputError(
        f"the MRD stream holds a message {kind}, which is not read: convert it to ISMRMRD's HDF5"
    )
