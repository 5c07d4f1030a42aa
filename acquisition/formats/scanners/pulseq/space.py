"""The k-space that a sequence's readouts cover: a grid of lines, or a trajectory in a plane or a stack."""

import math
from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding, Space
from acquisition.formats.scanners.pulseq.sequence import Sequence
from devices.arrays import Array
from devices.errors import InputError

_ON_GRID = 0.05  # steps. Files round gradients to six digits, which leaves a few thousandths
_STILL = 1e-3  # of the widest extent: an axis along which k-space moves less is not encoded
_UNRESOLVED = 0.25  # steps; nor is one that moves less than this, as with a slice that is not quite rephased
_NEARLY_SQUARE = 0.8  # sparse samples that reach this much of the finer resolution are taken to have it
_EDGE = 0.01  # cycles per field of view by which rounding may overshoot the edge of k-space


@dataclass(frozen=True, eq=False)
class Readouts:
    """The image data of a sequence, with the axes in the order (z, y, x) of the image."""

    positions: Array  # (sample, 3) in 1/m, end to end
    lengths: Array
    fov_m: Array
    matrix: Array

    @property
    def firsts(self) -> Array:
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    def at(self, fraction: float) -> Array:
        """(readout, 3): the position of the sample that lies this far along each."""
        return np.asarray(self.positions[self.firsts + np.rint(fraction * (self.lengths - 1)).astype(int)])

    @property
    def extents(self) -> Array:
        """(readout, 3): how far each moves along each axis."""
        ends = (extreme.reduceat(self.positions, self.firsts) for extreme in (np.maximum, np.minimum))
        return np.asarray(np.subtract(*ends))

    @property
    def step(self) -> float:
        """The usual distance between neighbouring samples, in 1/m."""
        distances = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        return float(np.median(distances[distances > 0]))

    def turned(self, order: list[int]) -> "Readouts":
        return Readouts(self.positions[:, order], self.lengths, self.fov_m[order], self.matrix[order])


@dataclass(frozen=True, eq=False)
class Layout:
    """Arrays have an entry for each readout."""

    encoding: Encoding
    partitions: Array  # counters, as `encoding` has their centres
    lines: Array
    centre_samples: Array  # on a grid: counted in the direction of rising kx
    is_reversed: Array
    trajectory: Array | None = None  # off the grid: (sample, 2) as (kx, ky) in cycles per field of view
    is_transposed: bool = False  # a grid was read along y, and is handed on with its axes swapped


def readouts_of(sequence: Sequence, chosen: Array, remarks: Remarks) -> Readouts:
    """The `chosen` readouts, turned so that a plane lies along y and x, and a volume is read across z."""
    positions = sequence.positions[chosen.repeat(sequence.lengths)]
    readouts = Readouts(positions, sequence.lengths[chosen], sequence.fov_m, sequence.matrix)
    spans = np.ptp(positions, axis=0)
    stated_steps = 1 / np.where(sequence.fov_m > 0, sequence.fov_m, np.inf)
    least = np.maximum(_STILL * spans.max(), _UNRESOLVED * stated_steps)
    is_encoded, is_swept = spans > least, readouts.extents.max(axis=0) > least
    if is_encoded.sum() < 2 or (readouts.lengths.max() > 1 and not is_swept.any()):
        raise InputError(
            f"the sequence {sequence.path.name} encodes no plane, as in spectroscopy or a scan without "
            "phase encoding: give the recording of an imaging sequence"
        )
    if is_swept.all():
        raise InputError(
            f"the sequence {sequence.path.name} has a 3-D trajectory or a tilted plane: only planes along "
            "its axes, 3-D grids and stacks of stars or spirals can be reconstructed"
        )
    candidates = np.flatnonzero(~is_swept if is_encoded.all() else ~is_encoded)
    across = int(candidates[0])
    if across == 0:
        return readouts
    order = [across, *(axis for axis in range(3) if axis != across)]
    remarks.notes.append(f"the image's y and x are the sequence's {'zyx'[order[1]]} and {'zyx'[order[2]]}")
    return readouts.turned(order)


def layout_of(readouts: Readouts) -> Layout:
    along_y, along_x = readouts.extents.max(axis=0)[1:]
    if along_x >= along_y:
        return _grid(readouts) or _curves(readouts)
    swapped = _grid(readouts.turned([0, 2, 1]))
    return replace(swapped, is_transposed=True) if swapped else _curves(readouts)


@dataclass(frozen=True, eq=False)
class _Axis:
    indices: Array  # of each value, with 0 at the centre
    fov_m: float  # that the spacing of the indices encodes

    @property
    def size(self) -> int:
        """What holds them all, with the centre in the middle."""
        low, high = int(self.indices.min()), int(self.indices.max())
        return high - low + 1 if abs(low + high) <= 1 else 2 * max(-low, high + 1)


def _lattice(values: Array, step: float) -> _Axis | None:
    """If they lie `step` apart. They may all be off the whole numbers alike: that only tilts the phase."""
    places = values / step
    offset = np.angle(np.exp(2j * np.pi * places).mean()) / (2 * np.pi)
    if offset < -0.5 + _ON_GRID:  # half a step counts upwards, so that -63.5 to 63.5 become -64 to 63
        offset += 1
    indices = np.rint(places - offset)
    return (
        _Axis(indices.astype(int), 1 / step) if np.abs(places - offset - indices).max() < _ON_GRID else None
    )


def _phase_axis(values: Array, fov_m: float, readout_step: float) -> _Axis | None:
    """The lattice of the stated field of view if it holds them, so that skipped lines count as missing."""
    span = float(np.ptp(values))
    if span < (_UNRESOLVED / fov_m if fov_m else _ON_GRID * readout_step):
        return _Axis(np.zeros(len(values), int), fov_m)
    if fov_m and (stated := _lattice(values, 1 / fov_m)):
        return stated
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > _ON_GRID * min(readout_step, gaps.max())]
    smallest = np.median(gaps[gaps < 1.5 * gaps.min()])  # 1.5 parts single steps from double ones
    return _lattice(values, span / round(span / smallest))


def _grid(readouts: Readouts) -> Layout | None:
    """None unless they are evenly sampled lines along x."""
    step, lengths = readouts.step, readouts.lengths
    if lengths.min() < 2 or readouts.extents[:, :2].max() > _ON_GRID * step:
        return None
    step = float(np.median(readouts.extents[:, 2] / (lengths - 1)))
    x = _lattice(readouts.positions[:, 2], step) if step else None
    z, y = (_phase_axis(readouts.at(0.5)[:, axis], readouts.fov_m[axis], step) for axis in (0, 1))
    if x is None or y is None or z is None:
        return None
    first, last = x.indices[readouts.firsts], x.indices[readouts.firsts + lengths - 1]
    along = np.arange(len(x.indices)) - readouts.firsts.repeat(lengths)
    if (x.indices != first.repeat(lengths) + np.sign(last - first).repeat(lengths) * along).any():
        return None
    sizes = [z.size, y.size, x.size]
    square = round(x.size * y.fov_m / x.fov_m)
    has_gaps = (np.diff(np.unique(y.indices)) > 1).any()
    if has_gaps and _NEARLY_SQUARE * square <= y.size < square:  # the outermost lines were skipped too
        sizes[1] = square
    encoding = _encoding(readouts, sizes, [z.fov_m, y.fov_m, x.fov_m], "cartesian")
    depth, height, _ = encoding.encoded.matrix
    return Layout(
        encoding, z.indices + depth // 2, y.indices + height // 2, -np.minimum(first, last), last < first
    )


def _curves(readouts: Readouts) -> Layout:
    step = readouts.step
    z = _phase_axis(readouts.at(0.5)[:, 0], readouts.fov_m[0], step)
    if z is None:
        raise InputError("its partitions are not evenly spaced along kz, so it cannot be cut into slices")
    fov_m = np.where(readouts.fov_m[1:] > 0, readouts.fov_m[1:], 1 / step)
    cycles = readouts.positions[:, 1:] * fov_m
    height, width = (2 * math.ceil(reach - _EDGE) for reach in np.abs(cycles).max(axis=0))
    pixels_per_m = np.array([height, width]) / fov_m
    if pixels_per_m.min() > _NEARLY_SQUARE * pixels_per_m.max():  # no readout happens to run along an axis
        height, width = np.rint(pixels_per_m.max() * fov_m).astype(int).tolist()
    if (readouts.matrix[1:] + 1 >= 2 * np.abs(cycles).max(axis=0)).all():
        height, width = readouts.matrix[1:].tolist()
    encoding = _encoding(readouts, [z.size, height, width], [z.fov_m, *fov_m], "non-Cartesian")
    zeros, depth = np.zeros(len(readouts.lengths), int), encoding.encoded.matrix[0]
    trajectory = cycles[:, ::-1].astype(np.float32)
    return Layout(encoding, z.indices + depth // 2, zeros, zeros, zeros.astype(bool), trajectory)


def _encoding(readouts: Readouts, sizes: list[int], fovs_m: list[float], trajectory: str) -> Encoding:
    """What was encoded beyond the stated field of view is oversampling, and is cropped."""
    encoded, kept, kept_m = [], [], []
    for size, fov_m, stated_m, stated in zip(sizes, fovs_m, readouts.fov_m, readouts.matrix, strict=True):
        factor = fov_m / stated_m if 0 < stated_m < fov_m else 1.0
        encoded.append(max(size, round(stated * factor)) if size > 1 else 1)
        kept.append(max(1, round(encoded[-1] / factor)))
        kept_m.append(fov_m * kept[-1] / encoded[-1])
    centres = encoded[0] // 2, encoded[1] // 2
    return Encoding(
        _space(encoded, fovs_m), _space(kept, kept_m), centres, None, trajectory, "", is_exact=True
    )


def _space(sizes: list[int], fovs_m: list[float]) -> Space:
    z, y, x = map(int, sizes)
    depth, height, width = (round(1000 * float(fov_m), 2) for fov_m in fovs_m)
    return Space((z, y, x), (depth, height, width))
