"""The measurements of a Siemens file. twixtools decodes every structure; this walks from one to the next.

Its own `read_twix` is not used, because it reads on past the end of a file that was cut short.
Nothing that twixtools says is passed on: its words may quote the header, which names the patient.
"""

import ctypes
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from twixtools import hdr_def, helpers, mdb, mdh_def, twixprot

from devices.arrays import Array
from devices.errors import InputError

_SECTIONS = ("Config", "Dicom", "Meas", "MeasYaps")  # of the header


@dataclass(frozen=True, eq=False)
class Measurement:
    path: Path
    is_vd: bool  # from software VD or later, and not VB
    protocol: dict[str, Any]  # the header's sections. They name the patient, so take only numbers from them
    blocks: Array  # each readout's header, with twixtools' names for the fields
    starts: Array  # where each lies in the file
    is_cut_short: bool

    def flagged(self, *names: str) -> Array:
        """Which readouts have any of the flags."""
        bits = sum(1 << mdh_def.mask_dict[name] for name in names)
        return np.asarray(self.blocks["EvalInfoMask"] & np.uint64(bits) != 0)

    def samples(self, number: int) -> Array:
        """One readout, complex64 (coil, sample)."""
        with _damage_reported(), self.path.open("rb") as file:
            file.seek(int(self.starts[number]))
            return np.array(mdb.Mdb(file, self.is_vd).data)


def count_measurements(path: Path) -> int:
    with _damage_reported(), path.open("rb") as file:
        return int(helpers.idea_version_check(file)[1])


def read_measurement(path: Path, index: int) -> Measurement:
    size = path.stat().st_size
    with _damage_reported(), path.open("rb") as file:
        is_vd = bool(helpers.idea_version_check(file)[0])
        start, length = 0, 0
        if is_vd:
            entry = np.fromfile(file, hdr_def.MultiRaidFileHeader, 1)[0]["entry"][index]
            start, length = int(entry["off_"]), int(entry["len_"])
        file.seek(min(start, size))
        opening = np.fromfile(file, hdr_def.SingleMeasInit, 1)
        if not len(opening) or (first := start + int(opening[0]["hdr_len"])) >= size:
            raise InputError(f"it is cut short before the data of measurement {index + 1}: copy it again")
        file.seek(start)
        with redirect_stdout(io.StringIO()):
            header = twixprot.parse_twix_hdr(file)
        protocol = {name: header.get(name, {}) for name in _SECTIONS}
        # The length is 0 where the scanner never came back to fill it in.
        stop = min(start + length, size) if length else size
        blocks, starts, has_ended = _walk(file, is_vd, first, stop, is_whole=start + length <= size)
    return Measurement(path.absolute(), is_vd, protocol, blocks, starts, not has_ended)


def _walk(
    file: io.BufferedReader, is_vd: bool, position: int, stop: int, *, is_whole: bool
) -> tuple[Array, Array, bool]:
    """The headers and places of all whole readouts, and whether the measurement came to its proper end.

    `is_whole` says that the file is as long as its table of measurements claims.
    """
    block = mdb.Mdb_base(is_vd)
    header_bytes, headers, starts, has_ended = ctypes.sizeof(block.mdh), bytearray(), [], False
    while position + header_bytes <= stop:
        file.seek(position)
        file.readinto(block.mdh)
        if block.is_flag_set("ACQEND"):
            has_ended = True
            break
        length = int(block.dma_len)
        is_readout = not block.is_flag_set("SYNCDATA")  # which holds the pulse and breathing
        is_blank = is_readout and not (block.mdh.SamplesInScan and block.mdh.UsedChannels)
        if is_blank or length < header_bytes or position + length > stop:
            break
        if is_readout:
            headers += bytes(block.mdh)
            starts.append(position)
        position += length
        # Some programs that rewrite these files leave out the end marker.
        has_ended = is_whole and position == stop and block.is_flag_set("LASTSCANINMEAS")
    return np.frombuffer(headers, np.dtype(type(block.mdh))), np.array(starts, np.int64), has_ended


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise InputError("it is damaged or cut-short Siemens raw data: copy it again") from None
