"""Cartesian ISMRMRD: puts each readout in its place on the grid."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import ismrmrd
import numpy as np

from acquisition.formats.kspace.grid import measured_mask
from acquisition.formats.kspace.planes import Planes, Size, Survey, cartesian_scan, survey
from acquisition.formats.meaning.mri.headers import check_line_counters, doubt_repeats, misplaced_peak
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding
from acquisition.formats.scanners.mrd.offsets import readout_offsets
from acquisition.formats.scanners.mrd.sorting import Sorted, grouped
from acquisition.formats.scanners.mrd.source import Source, lengths
from acquisition.scan.limits import check_slices
from acquisition.scan.value import GridSlice, MriScan
from devices.arrays import Array
from devices.errors import InputError

_MOST_COMPARED = 16  # repeats of a line
_CALIBRATION_ROWS = 32  # of the centre, when it is gathered from several frames


@dataclass(frozen=True, eq=False)
class _Grid:
    source: Source
    size: Size
    coils: int
    starts: Array  # (acquisition, 3): the (z, y, x) of each readout's first sample
    reverse: Array

    def plane(self, numbers: Array) -> GridSlice:
        """The mean of some readouts. Samples that a converter filled with zeros count as not measured."""
        width = self.size[2]
        total, counts = (
            np.zeros((self.coils, *self.size[1:]), np.complex64),
            np.zeros(self.size[1:], np.float32),
        )
        for number, (_, data) in zip(numbers, self.source.readouts(numbers), strict=True):
            _, row, first = self.starts[number].tolist()
            data = (data[:, ::-1] if self.reverse[number] else data)[
                :, max(0, -first) : max(0, width - first)
            ]
            if 0 <= row < len(counts) and data.any():  # a reference scan may reach beyond the grid
                columns = slice(max(0, first), max(0, first) + data.shape[1])
                total[:, row, columns] += data
                counts[row, columns] += 1
        total /= np.maximum(counts, 1)
        return GridSlice(total, measured_mask(total) & (counts > 0))

    def line(self, number: int) -> Array:
        """One readout (coil, x) in its place."""
        return np.asarray(self.plane(np.array([number])).kspace[:, self.starts[number, 1]])


def lines_scan(
    source: Source, chosen: Sorted, options: ReadOptions, remarks: Remarks
) -> tuple[MriScan, float]:
    """The scan, and how often its lines were measured on average."""
    heads, data = source.heads, chosen.data
    fullest = data[chosen.image == np.bincount(chosen.image).argmax()]
    steps = heads["idx"]["kspace_encode_step_1"]
    check_line_counters(len(np.unique(steps[fullest])), len(fullest), chosen.encoding.encoded.matrix[1])
    offsets = readout_offsets(source, data, options)
    placed = _placed(source, chosen, offsets)
    down, along = misplaced_peak(placed.seen.brightest, remarks)
    if chosen.encoding.is_exact or options.centre_line is not None:
        down = 0
    if chosen.encoding.is_exact or options.centre_sample is not None:
        along = 0
    if down or along:
        offsets = offsets - np.array([0, down, along])
        placed = _placed(source, chosen, offsets)
        remarks.notes += _moved_notes(int(steps[data[0]] - offsets[data[0], 1]), down, along)
    remarks.notes += placed.notes
    grid, voxel_mm = placed.grid, _voxel_mm(chosen.encoding, placed.grid.size)
    scan = cartesian_scan(placed.planes, placed.seen, placed.kept, readout=2)
    places = np.column_stack([chosen.image, grid.starts[data]])
    distinct, which, repeats = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if repeats.max() > 1:
        remarks.notes.append(f"averaged lines that were measured up to {repeats.max()} times")
        from_centre = np.abs(distinct[:, 1:3] - np.array(grid.size[:2]) // 2).sum(1)
        central = data[which.ravel() == from_centre.argmin()][:_MOST_COMPARED]
        doubt_repeats(np.array([grid.line(number) for number in central]), remarks)
    return replace(scan, voxel_mm=voxel_mm, geometry=chosen.geometry), float(1 / np.mean(1 / repeats))


@dataclass(frozen=True, eq=False)
class _Placed:
    grid: _Grid
    planes: Planes
    seen: Survey
    kept: Size  # the image's size
    notes: list[str]


def _placed(source: Source, chosen: Sorted, offsets: Array) -> _Placed:
    """The readouts on a grid, given how far the first sample of each is from the centre."""
    data, remarks = chosen.data, Remarks()
    lengths_zyx = np.column_stack([np.ones((len(data), 2), int), lengths(source.heads[data])])
    low, high = offsets[data].min(0), (offsets[data] + lengths_zyx).max(0)
    (nz, cz, kz), (ny, cy, ky), (nx, cx, kx) = (
        _axis(chosen.encoding, a, int(low[a]), int(high[a])) for a in range(3)
    )
    reverse = source.flagged(ismrmrd.ACQ_IS_REVERSE)
    grid = _Grid(source, (nz, ny, nx), chosen.coils, offsets + np.array([cz, cy, cx]), reverse)
    images = math.prod(n for _, n in chosen.stack)
    check_slices(images * nz, source.path)
    members = grouped(chosen.image * nz + grid.starts[data, 0], images * nz)
    group_of, groups = _references(source, chosen, grid, remarks)

    @lru_cache(1)
    def reference(group: int, z: int) -> Array:
        numbers = groups[group]
        return grid.plane(numbers[grid.starts[numbers, 0] == z]).kspace

    @lru_cache(1)
    def load(number: int, z: int) -> GridSlice:
        plane, group = grid.plane(data[members[number * nz + z]]), group_of.get(number)
        return plane if group is None else replace(plane, reference=reference(group, z))

    planes = Planes(load, chosen.stack, grid.size, chosen.coils)
    return _Placed(grid, planes, survey(planes, source.path), (kz, ky, kx), remarks.notes)


def _moved_notes(centre_line: int, down: int, along: int) -> list[str]:
    notes = []
    if down:
        notes.append(
            f"k-space peaks at line {centre_line}, {abs(down)} from the header's centre: took that as the "
            "centre; --centre-line states it"
        )
    if along:
        notes.append(
            f"k-space peaks {abs(along)} samples from the readouts' stated centre: took the peak as the "
            "centre; --centre-sample states it"
        )
    return notes


def _voxel_mm(encoding: Encoding, size: Size) -> tuple[float, float, float] | None:
    z, y, x = (mm / n for mm, n in zip(encoding.encoded.fov_mm, size, strict=True))
    return (z if size[0] > 1 and z else encoding.thickness_mm, y, x) if y and x else None


def _axis(encoding: Encoding, axis: int, low: int, high: int) -> tuple[int, int, int]:
    """For samples from `low` up to `high`: the grid's size, its index of offset 0, and the image's size."""
    encoded, wanted, factor = (
        encoding.encoded.matrix[axis],
        encoding.recon.matrix[axis],
        encoding.oversampling(axis),
    )
    if axis == 0 and high - low == 1:
        return 1, -low, 1
    if max(-low, high) > 2 * encoded + 2:
        raise InputError(
            f"its readouts lie from {low} to {high - 1} around the centre along {'zyx'[axis]}, far outside "
            f"the encoded matrix of {encoded}: check the header's encoding limits"
        )
    # A scan at reduced resolution is interpolated to the image's matrix, which makes its pixels square.
    padded = round(wanted * factor)
    size = padded if encoded < padded <= 4 * encoded else encoded
    shift = max(0, -low - size // 2) - max(0, high - (size - size // 2))
    if high - low > size or abs(shift) > 1:  # a centre that is off by one only tilts the image's phase
        size, shift = max(-2 * low, 2 * high), 0
    kept = wanted if size == padded else round(size / factor)
    return size, size // 2 + shift, max(1, min(size, kept))


def _references(
    source: Source, chosen: Sorted, grid: _Grid, remarks: Remarks
) -> tuple[dict[int, int], list[Array]]:
    """Which set of readouts gives the coil maps of an image that cannot give its own; and those sets.

    That is the calibration scan of its slice, or else the centre of all the slice's frames together.
    """
    counters, data = source.heads["idx"], chosen.data
    from_centre = np.abs(grid.starts[:, :2] - np.array(grid.size[:2]) // 2 + 0.5).max(1)

    def has_centre(numbers: Array) -> bool:
        rows = grid.starts[
            numbers[(from_centre[numbers] < 4) & (grid.starts[numbers, 0] == grid.size[0] // 2)], 1
        ]
        return len(set(rows.tolist())) >= min(8, grid.size[1])

    groups: dict[int, int] = {}
    sets: dict[tuple[int, ...], Array] = {}
    for image, places in enumerate(grouped(chosen.image, int(chosen.image.max()) + 1)):
        if not len(places) or (not len(chosen.reference) and has_centre(data[places])):
            continue
        own = counters[data[places[0]]]
        key = tuple(int(own[name]) for name in ("slice", "contrast", "set"))
        if key not in sets:
            pool = (
                chosen.reference if len(chosen.reference) else data[from_centre[data] < _CALIBRATION_ROWS / 2]
            )
            pool = pool[counters["slice"][pool] == own["slice"]]
            for name in ("contrast", "set"):  # echoes differ in phase, so they must not be averaged
                values = counters[name][pool]
                pool = pool[values == (own[name] if own[name] in values else values.min(initial=65535))]
            sets[key] = pool if has_centre(pool) else pool[:0]
        if len(sets[key]):
            groups[image] = list(sets).index(key)
    if groups:
        origin = "the separate calibration scan" if len(chosen.reference) else "the mean of all frames"
        remarks.notes.append(f"the coil maps come from {origin}")
    return groups, list(sets.values())
