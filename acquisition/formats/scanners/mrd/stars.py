"""Stacks of stars or spirals: the same readouts at every partition of a slab."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.formats.kspace.grid import Stack
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.sorting import Sorted, grouped
from acquisition.formats.scanners.mrd.source import Source, lengths
from acquisition.scan.geometry import Geometry
from acquisition.scan.stars import Star
from devices.arrays import Array
from devices.errors import InputError

_SAME_PLACE = 0.05  # cycles per field of view
# Gives the samples (coil, readout, sample) and positions of acquisitions whose numbers ascend.
Reader = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Slab:
    depth: int  # slices that the transform along kz gives
    kept: int  # the middle ones of those, without the oversampling
    places: Array  # (acquisition,): the index along kz, with kz = 0 at depth // 2
    measured: Array  # the indices that occur
    step_mm: float

    def stack(self, outer: Stack) -> Stack:
        """The slices of all slabs make one axis."""
        others = tuple(axis for axis in outer if axis[0] != "slice")
        return (*others, ("slice", dict(outer).get("slice", 1) * self.kept))

    def geometry(self, slabs: Geometry | None) -> Geometry | None:
        return slabs.cut(0, self.kept, self.step_mm) if slabs and self.step_mm else None


def slab_of(source: Source, chosen: Sorted, remarks: Remarks) -> Slab | None:
    """None for a 2-D scan."""
    encoding, counters = chosen.encoding, source.heads["idx"]["kspace_encode_step_2"].astype(int)
    steps = np.unique(counters[chosen.data])
    if len(steps) == 1:
        if encoding.recon.matrix[0] > 1:
            raise InputError(
                f"it is a 3-D '{encoding.trajectory}' scan with no partitions: off the grid, only a stack "
                "of stars or spirals can be 3-D, with its kz counted in kspace_encode_step_2"
            )
        return None
    if (np.diff(steps) > 1).any():
        raise InputError(
            "it is a stack of stars that skips partitions, and kz must be whole to cut it into slices: "
            "measure every partition"
        )
    stated = encoding.encoded.matrix[0]
    centre = encoding.centres[0] or max(stated, int(steps[-1]) + 1) // 2
    if not steps[0] <= centre <= steps[-1]:
        raise InputError(
            f"its partitions {steps[0]} to {steps[-1]} do not reach the centre of k-space, {centre}: the "
            "scan was stopped too early, or the header's encoding limits are wrong"
        )
    depth = max(stated, round(encoding.recon.matrix[0] * encoding.oversampling(0)), len(steps))
    if depth > len(steps):  # the longer side must fit
        depth = max(depth, 2 * (centre - int(steps[0])), 2 * (int(steps[-1]) - centre) + 1)
    kept = max(1, round(depth / encoding.oversampling(0))) if encoding.recon.matrix[0] > 1 else depth
    filled = "; the partitions that were not measured are filled with zeros" if depth > len(steps) else ""
    remarks.notes.append(f"the stack of stars is cut into {kept} slices along z{filled}")
    places = (counters - centre + depth // 2) % depth
    return Slab(depth, kept, places, np.unique(places[chosen.data]), encoding.encoded.fov_mm[0] / depth)


def star(source: Source, numbers: Array, slab: Slab, read: Reader) -> Star:
    """One volume, from its acquisitions. A readout that some partition lacks is left out."""
    if len(numbers) and np.ptp(lengths(source.heads[numbers])):
        raise InputError("the readouts of its stack of stars differ in length: convert the raw data again")
    table = _by_readout(source, numbers, slab)
    positions = read(table[:, 0])[1] if not len(table) else np.stack([read(row[:1])[1][0] for row in table])

    def blades() -> Iterator[Array]:
        for row, expected in zip(table, positions, strict=True):
            ascending = np.argsort(row)
            samples, found = read(row[ascending])
            if np.abs(found - expected).max() > _SAME_PLACE:
                raise InputError(
                    "its spokes turn from partition to partition, so the stack of stars cannot be cut into "
                    "slices: measure the same spokes at every kz"
                )
            blade = np.zeros((slab.depth, *samples[:, 0].shape), np.complex64)
            blade[slab.measured[ascending]] = samples.swapaxes(0, 1)
            yield blade

    return Star(positions, blades())


def _by_readout(source: Source, numbers: Array, slab: Slab) -> Array:
    """(readout, partition): acquisitions with the same line counter, in the order in which they come."""
    lines = source.heads["idx"]["kspace_encode_step_1"][numbers]
    distinct, line_of = np.unique(lines, return_inverse=True)
    partition_of = np.searchsorted(slab.measured, slab.places[numbers])
    rows = [np.zeros((0, len(slab.measured)), int)]
    for same_line in grouped(line_of, len(distinct)):
        columns = [numbers[same_line[own]] for own in grouped(partition_of[same_line], len(slab.measured))]
        whole = min(map(len, columns))
        rows.append(np.column_stack([column[:whole] for column in columns]))
    table = np.concatenate(rows)
    if len(numbers) and not len(table):
        raise InputError(
            "no spoke of its stack of stars was measured at every partition, so it cannot be cut into "
            "slices: measure the same spokes at every kz"
        )
    return table
