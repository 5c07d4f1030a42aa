"""Radial and spiral trajectories, as (readout, sample, 2) positions like those of `ReadoutPlan`.

Each holds ratio · y · x samples, to the nearest whole readout, within the ellipse that touches the edges of
the Cartesian grid. Readouts are ordered so that the first few already point in all directions.
"""

import math

import numpy as np

from devices.arrays import Array, Shape

_GOLDEN = (math.sqrt(5) - 1) / 2
_STEP = 0.9  # cycles per field of view between a spiral's samples, and between its arms at the centre


def radial_positions(
    shape: Shape, ratio: float, *, golden: bool = True, oversampling: int = 1, frame: int = 0
) -> Array:
    """Spokes through the centre, with `oversampling` samples to a cycle per field of view.

    They turn by the golden angle, 111.25°, or else divide the half circle evenly. Oversampling adds no
    spokes, and so it multiplies the number of samples. Golden-angle spokes go on turning from `frame` to
    frame; even ones turn together, into the gaps of the frames before.
    """
    samples = oversampling * max(shape)
    spokes = max(1, round(ratio * min(shape)))
    numbers = frame * spokes + np.arange(spokes)
    half_turns = numbers * _GOLDEN if golden else _spread(spokes, frame)
    along = (np.arange(samples) - samples // 2) / (samples / 2)
    return _stretch(np.exp(1j * np.pi * half_turns)[:, None] * along, shape)


def spiral_positions(shape: Shape, ratio: float, *, interleaves: int | None = None, frame: int = 0) -> Array:
    """Variable-density arms from the centre outwards, with samples evenly spaced along each.

    The centre is sampled at the Nyquist rate, for the coil maps. Beyond it the gap between arms grows
    linearly, as fast as the ratio demands. By default there are 16 arms, or fewer where they would be short.
    Each `frame` turns them into the gaps of the frames before.
    """
    total, edge = ratio * shape[0] * shape[1], max(shape) / 2
    arms = interleaves or max(1, min(16, int(total / (6 * edge))))
    samples = max(2, round(total / arms))
    radius = np.linspace(0, edge, 4096)
    beyond_centre = np.maximum(radius - min(12, math.sqrt(total / 16)), 0)
    low, high = -12.0, 12.0
    for _ in range(40):  # bisect the logarithm of the gap's growth until an arm has the right length
        growth = (low + high) / 2
        turning = 2 * np.pi / (arms * (_STEP + math.exp(growth) * beyond_centre))  # d(angle) / d(radius)
        length = _integral(np.hypot(1, radius * turning), radius)
        low, high = (growth, high) if length[-1] > _STEP * samples else (low, growth)
    along = np.interp(np.arange(samples) / samples * length[-1], length, radius)
    arm = along / edge * np.exp(1j * np.interp(along, radius, _integral(turning, radius)))
    return _stretch(np.exp(2j * np.pi * _spread(arms, frame))[:, None] * arm, shape)


def _spread(count: int, frame: int) -> Array:
    """The fractions i / count, in the order in which golden-ratio steps visit them.

    Each frame moves them all on by the golden ratio of their spacing.
    """
    ranks = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
    return np.asarray((ranks + frame * _GOLDEN % 1) / count)


def _integral(slope: Array, over: Array) -> Array:
    return np.concatenate([[0], np.cumsum((slope[1:] + slope[:-1]) / 2 * np.diff(over))])


def _stretch(disc: Array, shape: Shape) -> Array:
    """From kx + i·ky in the unit disc."""
    return np.stack([disc.imag * shape[0] / 2, disc.real * shape[1] / 2], axis=-1).astype(np.float32)
