"""Finds the isolated samples that a spark leaves in k-space. Each lays stripes over the whole image."""

from functools import cache

import numpy as np

from devices.arrays import Array

_HARMLESS_SHARE = 1e-4  # of all the energy: stripes of under 1% of the image
_DROWNED = (0.2, 2e-3)  # or stripes under this share of the noise's energy, up to this share of all
_STANDS_OUT = 25  # times the energy around it; noise does that less than once in 10¹⁰ samples
_NEIGHBOURS = 24  # the nearest measured samples, which tell the level around one
_BURST = 3  # a spike may last this many samples, so as many neighbours, less one, may be as high
_REACH = 8  # how far neighbours are looked for
_TWIN = 0.1  # of its energy: a peak with as much at the opposite frequency belongs to a periodic object
_CENTRE = 2  # samples this near the true peak are never spikes


def grid_spikes(energy: Array) -> Array:
    """(spike, 2) indices in a (y, x) array of energies, which is zero where nothing was measured.

    The zero frequency may be in the middle or in the corner.
    """
    shape = np.array(energy.shape)
    if shape.min() <= 2 * _REACH:
        return np.zeros((0, 2), int)
    places = np.column_stack(np.divmod(np.flatnonzero(energy > _harmless(energy)), shape[1]))

    def around(centres: Array, offsets: Array) -> Array:
        y, x = ((centres[:, [axis]] + offsets[:, axis]) % shape[axis] for axis in (0, 1))
        return np.asarray(energy[y, x])

    # Most candidates are the body of the peak, and their nearest neighbours already show it.
    for offsets in (_offsets()[:8], _offsets()):
        places = places[energy[*places.T] > _STANDS_OUT * _level(around(places, offsets))]
    if not len(places):
        return places
    has_neighbours = np.count_nonzero(around(places, _offsets()), axis=1) >= _NEIGHBOURS // 2
    twins = around(2 * (shape // 2) - places, np.vstack([[0, 0], _offsets()[:8]])).max(axis=1)
    places = places[has_neighbours & (twins < _TWIN * energy[*places.T])]
    rest = energy.copy()
    rest[*places.T] = 0
    apart = (places - np.unravel_index(rest.argmax(), energy.shape) + shape // 2) % shape - shape // 2
    return np.asarray(places[np.abs(apart).max(axis=1) > _CENTRE])


def trajectory_spikes(energy: Array, positions: Array) -> Array:
    """The numbers of the spikes among samples with (sample,) energies at (sample, 2) positions."""
    radii = np.hypot(positions[:, 0], positions[:, 1])
    numbers = np.flatnonzero((energy > _harmless(energy)) & (radii > _CENTRE))
    along = np.r_[-_REACH:0, 1 : _REACH + 1]
    numbers = numbers[
        energy[numbers] > _STANDS_OUT * _level(energy[(numbers[:, None] + along) % len(energy)])
    ]

    def is_isolated(number: int) -> bool:
        distances = np.linalg.norm(positions - positions[number], axis=1)
        level = _level(energy[np.argsort(distances)[None, 1 : _NEIGHBOURS + 1]])[0]
        opposite = np.linalg.norm(positions + positions[number], axis=1) <= 1.5
        return bool(energy[number] > max(_STANDS_OUT * level, energy[opposite].max(initial=0) / _TWIN))

    return np.array([number for number in numbers.tolist() if is_isolated(number)], int)


def _harmless(energy: Array) -> float:
    """The energy up to which a spike would not be seen. Most samples are noise, or little more."""
    total, measured = float(energy.sum()), energy[energy > 0]
    some = np.sort(measured[:: len(measured) // 1000 + 1])
    noise = float(some[len(some) // 2]) * len(measured) if len(some) else 0.0
    return max(_HARMLESS_SHARE * total, min(_DROWNED[0] * noise, _DROWNED[1] * total))


def _level(neighbours: Array) -> Array:
    """For each row of energies, nearest first: the highest among the nearest measured, but for a burst."""
    nearest = np.where(np.cumsum(neighbours > 0, axis=1) <= _NEIGHBOURS, neighbours, 0)
    return np.asarray(np.sort(nearest, axis=1)[:, -_BURST])


@cache
def _offsets() -> Array:
    """(neighbour, 2), nearest first."""
    offsets = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1).T - _REACH
    return np.asarray(offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")[1:]])
