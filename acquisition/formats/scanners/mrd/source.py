"""The acquisitions of an ISMRMRD file: all their headers at once, and their samples when asked for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import ismrmrd
import numpy as np

from acquisition.formats.containers.container import damage_reported
from acquisition.formats.containers.hdf5 import text_of
from acquisition.formats.kspace.grid import check_finite
from acquisition.formats.scanners.mrd.header import Header, read_header
from acquisition.scan.hdf5 import check_stored
from acquisition.scan.limits import check_claim
from devices.arrays import Array
from devices.errors import InputError, suggest

_BATCH = 64  # acquisitions that are read at a time


@dataclass(frozen=True, eq=False)
class Source:
    """`fetch` yields the flat float32 trajectory and data of each acquisition, given ascending numbers."""

    path: Path
    header: Header
    heads: Array  # of ismrmrd.hdf5.acquisition_header_dtype
    fetch: Callable[[Array], Iterator[tuple[Array, Array]]]

    def flagged(self, *flags: int) -> Array:
        """Which acquisitions have any of the flags. Flag n is bit n - 1."""
        return np.asarray(self.heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0)

    def readouts(self, numbers: Array) -> Iterator[tuple[Array, Array]]:
        """Each one's trajectory (sample, dimension) and data (coil, sample), less the discarded samples."""
        for number, (trajectory, data) in zip(numbers.tolist(), self.fetch(numbers), strict=True):
            head = self.heads[number]
            samples, coils = int(head["number_of_samples"]), int(head["active_channels"])
            if len(data) != 2 * coils * samples:
                raise InputError(
                    f"{self.path}: acquisition {number} holds {len(data) // 2:,} values, but its header says "
                    f"{coils} coils of {samples} samples; convert the raw data again"
                )
            dimensions = int(head["trajectory_dimensions"])
            dimensions *= len(trajectory) == samples * dimensions
            kept = slice(int(head["discard_pre"]), samples - int(head["discard_post"]))
            values = np.ascontiguousarray(data, np.float32).view(np.complex64).reshape(coils, samples)
            positions = trajectory[: samples * dimensions].reshape(samples, dimensions)
            yield positions[kept], check_finite(values[:, kept], f" (acquisition {number})")


def lengths(heads: Array) -> Array:
    """How many samples of each acquisition are kept."""
    return np.asarray(heads["number_of_samples"].astype(int) - heads["discard_pre"] - heads["discard_post"])


def blank_heads(count: int) -> Array:
    """Headers for a reader of another format to fill in.

    Two fields are wider than in files: a spiral may be longer than 16 bits count, and the centre of k-space
    may lie before a readout that covers only a segment of its line.
    """
    stored, wide = ismrmrd.hdf5.acquisition_header_dtype, ("number_of_samples", "center_sample")
    return np.zeros(count, [(name, "<i4" if name in wide else stored[name]) for name in stored.names])


def set_flag(heads: Array, flag: int, where: Array) -> None:
    heads["flags"][where] |= np.uint64(1 << (flag - 1))


def from_hdf5(path: Path, datasets: Mapping[str, Any], wanted: str | None) -> Source:
    """`datasets` are the file's tables of acquisitions, of which `wanted` names the group of one."""
    groups = {str(PurePosixPath(name).parent): dataset for name, dataset in datasets.items()}
    if wanted is None and len(groups) > 1:
        raise InputError(f"it holds the ISMRMRD datasets {', '.join(groups)}: choose with --variable NAME")
    if wanted is not None and wanted not in groups:
        raise InputError(f"it has no ISMRMRD dataset '{wanted}': {suggest(wanted, groups)}")
    table = groups[wanted or next(iter(groups))]
    with damage_reported(path, "ISMRMRD"):
        if "xml" not in table.parent:
            raise InputError("the ISMRMRD header 'xml' is missing: convert the raw data again")
        header = read_header(text_of(table.parent["xml"], path))
        check_stored(table, path)
        heads = np.zeros(len(table), ismrmrd.hdf5.acquisition_header_dtype)
        # Whole rows, although only the headers are wanted: HDF5 leaks the samples that it is told to skip.
        for start in range(0, len(table), _BATCH):
            stored = table[start : start + _BATCH]["head"]
            for name in heads.dtype.names or ():
                heads[name][start : start + _BATCH] = stored[name]
    values = heads["number_of_samples"].astype(int) * heads["active_channels"]
    check_claim(8 * int(values.sum()), path.stat().st_size, path)

    def fetch(numbers: Array) -> Iterator[tuple[Array, Array]]:
        for start in range(0, len(numbers), _BATCH):
            with damage_reported(path, "ISMRMRD"):
                rows = table[numbers[start : start + _BATCH]]
            yield from zip(rows["traj"], rows["data"], strict=True)

    return Source(path, header, heads, fetch)
