"""Tells whether readouts are spokes, and how they run through the centre of k-space."""

from dataclasses import dataclass

import numpy as np

from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array

_FEWEST_SPOKES = 5  # fewer cross each other too seldom to tell three delays
_EACH_SIDE = 4  # samples of a spoke before and after the centre; half spokes have no echo to find
_MISSES_BY = 3.0  # samples; a trajectory that was corrected before passes the centre no further off
_EVEN = 0.01  # of a step: how far the steps of a spoke may differ near the centre
_JUMP = 4  # times the usual step: the next spoke begins
_SPREAD = 0.1  # the spokes' extent across their main direction, over that along it; below, they are lines


@dataclass(frozen=True, eq=False)
class Spokes:
    samples: Array  # (coil, spoke, sample)
    positions: Array  # (spoke, sample, 2)
    steps: Array  # (spoke, 2): from one sample to the next, at the centre
    centres: Array  # (spoke,): the sample that is nearest to the centre


def as_spokes(part: TrajectorySlice) -> Spokes | None:
    """None unless every readout runs straight through the centre, and they point in many directions."""
    positions = _unflattened(part.positions.astype(float))
    count, length = positions.shape[:2]
    if count < _FEWEST_SPOKES:
        return None
    radii = np.linalg.norm(positions, axis=-1)
    centres = radii.argmin(axis=1)
    if centres.min() < _EACH_SIDE or centres.max() >= length - _EACH_SIDE:
        return None
    around = centres[:, None] + np.arange(-_EACH_SIDE, _EACH_SIDE + 1)
    moves = np.diff(positions[np.arange(count)[:, None], around], axis=1)
    steps = moves.mean(axis=1)
    sizes = np.linalg.norm(steps, axis=1)
    is_even = np.abs(moves - steps[:, None]).max(axis=(1, 2)) < _EVEN * sizes
    if not (is_even & (radii.min(axis=1) <= _MISSES_BY * sizes)).all():
        return None
    along, across = np.linalg.svd(steps, compute_uv=False)
    if across < _SPREAD * along:
        return None
    return Spokes(part.samples.reshape(-1, count, length), positions, steps, centres)


def _unflattened(positions: Array) -> Array:
    """Spokes that lie end to end in one list, as (spoke, sample, 2)."""
    if len(positions) != 1 or positions.shape[1] < 2:
        return positions
    steps = np.linalg.norm(np.diff(positions[0], axis=0), axis=1)
    jumps = np.flatnonzero(steps > _JUMP * np.median(steps))
    if not len(jumps) or positions.shape[1] % (jumps[0] + 1):
        return positions
    return positions.reshape(-1, jumps[0] + 1, 2)
