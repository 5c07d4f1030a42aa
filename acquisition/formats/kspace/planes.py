"""From planes of Cartesian k-space, read one at a time, to an MriScan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import Stack, empty_slice_warnings, slices_of, without_oversampling
from acquisition.formats.kspace.volume import Volumes
from acquisition.scan import limits
from acquisition.scan.value import GridSlice, MriScan, Record
from devices.arrays import Array
from devices.errors import InputError

Size = tuple[int, int, int]  # (z, y, x)
_MAX_VOXELS = 1 << 30  # a volume's mask, at a byte for each, is the one thing that is held whole


@dataclass(frozen=True, eq=False)
class Planes:
    """`load(number, z)` reads one (coil, y, x) plane of the stack's image `number`. In 2-D, z is 0."""

    load: Callable[[int, int], GridSlice]
    stack: Stack
    size: Size
    coils: int


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass over all planes found. The last three hold a value for each of z, y and x."""

    counts: list[int]  # the samples of each image
    brightest: GridSlice
    peak_z: int  # where that plane lies
    lines: Array  # how many lines along the axis were measured, in all images
    unbroken: Array  # all of those lines cover the same stretch, without gaps
    whole: Array  # and that stretch is the whole axis


def survey(planes: Planes, source: object) -> Survey:
    """Count the samples, and so find a NaN in the last slice before hours go into the others."""
    images, (depth, *shape) = math.prod(n for _, n in planes.stack), planes.size
    limits.check_shape(shape, source)
    limits.check_coils(planes.coils, source)
    limits.check_slices(images * depth, source)
    limits.check_measurements(planes.coils * math.prod(shape), source)
    if math.prod(planes.size) > _MAX_VOXELS:
        raise InputError(f"{source}: the volume is past the limit of 1024×1024×1024: split it into slabs")
    counts, peak, best = [], -1.0, None
    lines, unbroken, whole = np.zeros(3, int), np.ones(3, bool), np.ones(3, bool)
    for number in range(images):
        mask = np.empty(planes.size, bool)
        for z in range(depth):
            plane = planes.load(number, z)
            mask[z] = plane.mask
            if (largest := float(np.abs(plane.kspace).max())) > peak:
                peak, best = largest, (plane, z)
        counts.append(int(np.count_nonzero(mask)))
        for axis in range(3) if counts[-1] else ():
            count, stretch = np.count_nonzero(mask.any(axis)), mask.any(tuple({0, 1, 2} - {axis}))
            ends = np.count_nonzero(stretch != np.roll(stretch, 1))
            lines[axis] += count
            unbroken[axis] &= count * stretch.sum() == counts[-1] and ends <= 2 and stretch.mean() >= 0.5
            whole[axis] &= count * stretch.size == counts[-1]
    if best is None or peak == 0:
        raise InputError(f"{source}: k-space is zero everywhere: check the export, the variable and the mask")
    return Survey(counts, *best, lines, unbroken, whole)


def cartesian_scan(
    planes: Planes, seen: Survey, kept: Size | None = None, readout: int | None = None
) -> MriScan:
    """The scan whose image is the middle `kept` of the encoded volume.

    Along `readout` (1 for y, 2 for x), oversampling is removed from k-space where that is exact, which
    saves the reconstruction half its work.
    """
    kept, measured = kept or planes.size, sum(seen.counts)
    cut = _cut_axis(seen) if planes.size[0] > 1 else 0
    measured = int(seen.lines[cut]) * kept[cut] if planes.size[0] > 1 else measured
    if readout and readout != cut and seen.whole[readout] and kept[readout] < planes.size[readout]:
        measured = measured * kept[readout] // planes.size[readout]
        planes = _narrowed(planes, readout, kept[readout])
    record = Record(measured, measured, warnings=empty_slice_warnings(seen.counts))
    a, b = (axis for axis in range(3) if axis != cut)
    shape, crop = (planes.size[a], planes.size[b]), (kept[a], kept[b])
    if planes.size[0] == 1:
        stack, slices = planes.stack, slices_of(planes.stack, lambda number: planes.load(number, 0))
    else:
        stack = (*planes.stack, ("zyx"[cut], kept[cut]))
        slices = slices_of(stack, Volumes(planes.load, planes.size, cut, kept[cut]).slice)
        filled = (
            "" if seen.whole[cut] else "; the part of that axis that was not measured is filled with zeros"
        )
        record = replace(record, notes=(f"the 3-D scan is cut into slices along {'zyx'[cut]}{filled}",))
    return MriScan(slices, shape, planes.coils, record, stack, cut - 3, crop if crop != shape else None)


def _cut_axis(seen: Survey) -> int:
    for sampled in (seen.whole, seen.unbroken):
        for axis in (0, 2, 1):
            if sampled[axis]:
                return axis
    raise InputError(
        "the 3-D scan is undersampled along all three axes, and one must be whole to cut it into slices: "
        "check --axes, or reconstruct it with a 3-D operator and sparsescan.recover"
    )


def _narrowed(planes: Planes, axis: int, kept: int) -> Planes:
    def load(number: int, z: int) -> GridSlice:
        plane = planes.load(number, z)
        reference = None if plane.reference is None else without_oversampling(plane.reference, axis, kept)
        mask = plane.mask[:kept] if axis == 1 else plane.mask[:, :kept]
        return GridSlice(without_oversampling(plane.kspace, axis, kept), mask.copy(), reference)

    z, y, x = planes.size
    return replace(planes, load=load, size=(z, kept, x) if axis == 1 else (z, y, kept))
