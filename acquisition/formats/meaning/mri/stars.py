"""Stacks of stars in bare arrays: along an axis named z, or with a trajectory that has kz."""

import math
from collections.abc import Sequence

import numpy as np

from acquisition.formats.containers.container import Variable, in_memory, spell
from acquisition.formats.kspace.labelled import Labelled
from acquisition.formats.kspace.sampled import sampled_scan
from acquisition.formats.meaning.mri.energy import energy_of
from acquisition.formats.remarks import Remarks
from acquisition.scan.stars import Star, Stars
from acquisition.scan.value import MriScan
from devices.arrays import Array, Shape
from devices.errors import InputError

_SAME_PLACE = 1e-4  # of the trajectory's reach
_ON_GRID = 0.05  # steps along kz
_OFF_CENTRE = 4  # times the middle partition's energy: the centre of k-space is plainly elsewhere
_NO_STACK = "the trajectory is 3-D, and off the grid only a stack of stars can be"


def stars_scan(data: Labelled, positions: Array, shape: Shape, source: object, remarks: Remarks) -> MriScan:
    """`positions` is (*stack, readout, sample, 2), and kz = 0 is the middle of the axis z."""
    depth, coils = data.length("z"), data.length("coil")

    def load(volume: int) -> Star:
        at = data.place(volume)
        readouts = range(data.length("readout"))
        blades = (data.take(at | {"readout": n}, ("z", "coil", "sample")) for n in readouts)
        return Star(positions[tuple(at.values())], blades)

    levels = energy_of(data.take({}, ("coil", "sample", "z")).reshape(-1, depth))
    if levels.max() > _OFF_CENTRE * levels[depth // 2]:
        remarks.warnings.append(
            f"k-space peaks in partition {levels.argmax()} of {depth}, not in the middle one: pad the array "
            "with zeros until it does, or call that axis slice in --axes if it is already transformed"
        )
    remarks.notes.append(f"the stack of stars is cut into {depth} slices along z")
    others = tuple(axis for axis in data.stack if axis[0] != "slice")
    stack = (*others, ("slice", data.length("slice") * depth))
    return sampled_scan(Stars(load, coils, depth, depth).slice, stack, shape, coils, source)


def in_one_partition(positions: Array, axis: int) -> Array:
    """The positions without their partitions' axis, along which they must not change."""
    if np.ptp(positions, axis=axis).max() > _SAME_PLACE * np.abs(positions).max():
        raise InputError(f"{_NO_STACK}, with the same spokes at every kz: these turn from one to the next")
    return np.asarray(positions.take(0, axis))


def as_stack(
    variable: Variable, axes: Sequence[str] | None, positions: Array, places: Sequence[int], remarks: Remarks
) -> tuple[Labelled, Array]:
    """Samples at (..., 3) positions, sorted by their kz; and the positions (readout, sample, 2) of each kz.

    `places` has the data's axis for each of the positions'. One more axis may hold the coils.
    """
    others = [axis for axis, length in enumerate(variable.shape) if axis not in places and length > 1]
    if len(others) > 1 or variable.dtype.kind != "c" or (axes and others and axes[others[0]] != "coil"):
        raise InputError(
            f"with kz in the trajectory, {spell(variable.shape)} k-space may have only coils besides: give "
            "the trajectory of one partition, and call the partitions' axis z in --axes"
        )
    is_level = [
        not np.ptp(positions[..., 0], axis=axis).max() > _SAME_PLACE * np.abs(positions).max()
        for axis in range(len(places))
    ]
    if not any(is_level):
        raise InputError(f"{_NO_STACK}: kz must stay the same along each readout")
    jumps = [np.linalg.norm(np.diff(positions, axis=axis), axis=-1).mean() for axis in range(len(places))]
    along = min(np.flatnonzero(is_level).tolist(), key=lambda axis: jumps[axis])
    order = [axis for axis in range(len(places)) if axis != along] + [along]
    positions = positions.transpose(*order, -1).reshape(-1, positions.shape[along], 3)
    rest = [axis for axis in range(len(variable.shape)) if axis not in places]
    samples = variable.read().transpose(*rest, *(places[axis] for axis in order))
    samples = samples.reshape(-1, *positions.shape[:2])

    kz = _partitions(positions[:, 0, 0], _SAME_PLACE * np.abs(positions).max())
    by_kz = np.argsort(kz, kind="stable").reshape(int(np.ptp(kz)) + 1, -1)
    measured = kz[by_kz[:, 0]]
    depth = len(measured) if abs(measured[0] + measured[-1]) <= 1 else 2 * int(np.abs(measured).max()) + 1
    if depth > len(measured):
        remarks.notes.append("the partitions that were not measured are filled with zeros")
    stack = np.zeros((len(samples), depth, *by_kz.shape[1:], samples.shape[2]), np.complex64)
    stack[:, (measured + depth // 2) % depth] = samples[:, by_kz]
    data = Labelled(in_memory(stack), ("coil", "z", "readout", "sample"))
    return data, in_one_partition(positions[by_kz][..., 1:], 0)


def _partitions(kz: Array, tolerance: float) -> Array:
    """Each readout's kz as a whole number of steps."""
    count = np.count_nonzero(np.diff(np.sort(kz)) > tolerance) + 1
    places = (kz - kz.min()) * (count - 1) / np.ptp(kz)
    steps = np.rint(places).astype(int)
    if np.abs(places - steps).max() > _ON_GRID or np.ptp(np.bincount(steps)):
        raise InputError(f"{_NO_STACK}, with evenly spaced partitions that each have the same spokes")
    return np.asarray(steps + math.floor(kz.min() * (count - 1) / np.ptp(kz) + _ON_GRID))
