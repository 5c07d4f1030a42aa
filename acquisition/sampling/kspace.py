"""Cartesian k-space sampling. Each plan holds exactly the requested number of lines or points.

The calibration region is measured first and the rest in a shuffled order, so that a scan which stops
early is a good scan at a lower ratio.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array, Shape
from devices.errors import InputError
from devices.randomness import permutation, uniform


@dataclass(frozen=True)
class _Grid:
    """The places to choose from: (y, x) for points, or (y, 1) for whole lines."""

    radius: Array  # distance from the centre; 1 in the middle of each edge
    free: Array  # bool: may be measured
    count: int  # how many free places to measure
    seed: int
    frame: int

    @property
    def stream(self) -> str:
        """The name of this frame's random numbers."""
        return f"k-space of frame {self.frame}" if self.frame else "k-space"

    def shuffled(self, weight: Array | float = 1.0) -> Array:
        """Flat indices of the free places, drawn without replacement with odds `weight`."""
        draws = uniform(self.seed, self.stream, self.free.size).reshape(self.free.shape)
        places = np.flatnonzero(self.free)
        return places[np.argsort((-np.log(draws) / weight).ravel()[places], kind="stable")]


def _variable_density(grid: _Grid) -> Array:
    return grid.shuffled((0.15 + grid.radius) ** -2)[: grid.count]


def _regular(grid: _Grid) -> Array:
    """Evenly spaced, in step with the centre line. Where the spacing is no whole number, gaps differ by 1.

    Each frame moves on by one line, so that successive frames fill each other's gaps.
    """
    places = np.flatnonzero(grid.free)
    first = np.searchsorted(places, len(grid.free) // 2) + grid.frame
    chosen = places[(first + np.arange(grid.count) * len(places) // grid.count) % len(places)]
    return np.asarray(chosen[permutation(grid.seed, grid.stream, grid.count)])


def _poisson_disc(grid: _Grid) -> Array:
    """Throw darts at every place, then again with smaller discs, until enough have landed.

    Each point keeps others out of a disc of radius `scale · spacing`. Once discs are smaller than a grid
    step every dart lands, so this always ends.
    """
    spacing = 0.3 + grid.radius
    scale = 1.1 * math.sqrt((spacing[grid.free] ** -2).sum() / grid.count)
    room = np.full(grid.free.shape, np.inf)  # the largest scale at which each place is in nobody's disc
    darts = grid.shuffled()
    height, width = grid.free.shape
    farthest = min(int(scale * spacing.max()), max(height, width))  # that any disc reaches within the grid
    offsets = np.arange(-farthest, farthest + 1)
    distances = np.hypot(offsets[:, None], offsets)
    chosen: list[int] = []
    while True:
        for dart in darts[room.flat[darts] >= scale].tolist():
            if room.item(dart) < scale:
                continue
            chosen.append(dart)
            if len(chosen) == grid.count:
                return np.array(chosen)
            y, x = divmod(dart, width)
            room[y, x] = 0
            if not (reach := int(scale * spacing.item(dart))):
                continue
            top, left = max(y - reach, 0), max(x - reach, 0)
            near = room[top : y + reach + 1, left : x + reach + 1]
            distance = distances[farthest + top - y :, farthest + left - x :][: len(near), : near.shape[1]]
            np.minimum(near, distance / spacing.item(dart), out=near)
        scale *= 0.93


# Each kind's way of choosing, and whether it chooses whole lines.
_KINDS: dict[str, tuple[Callable[[_Grid], Array], bool]] = {
    "lines": (_variable_density, True),
    "regular-lines": (_regular, True),
    "points": (_variable_density, False),
    "poisson": (_poisson_disc, False),
}


def cartesian_positions(
    kind: str,
    shape: Shape,
    ratio: float,
    *,
    calibration: int | None = None,
    partial_fourier: float = 1.0,
    seed: int = 0,
    frame: int = 0,
) -> Array:
    """(readout, sample, 2) positions as in `ReadoutPlan`.

    `calibration` is the width of the fully sampled centre. By default it is 24 (16 up to a size of 128),
    but takes no more than half of the measurements. `partial_fourier` is the fraction of lines, from the
    highest ky down, that may be measured besides it. Each `frame` has the same centre, and other
    samples around it.
    """
    choose, whole_lines = _KINDS[kind]
    ky, kx = (np.arange(side) - side // 2 for side in shape)
    y, x = np.meshgrid(ky, [0] if whole_lines else kx, indexing="ij")
    count = max(1, round(ratio * y.size))
    if calibration is None:
        affordable = count // 2 if whole_lines else math.isqrt(count // 2)
        calibration = max(1, min(24 if shape[0] > 128 else 16, affordable))
    low, high = -(calibration // 2), (calibration - 1) // 2
    centre = (low <= y) & (y <= high) & (low <= x) & (x <= high)
    allowed = y >= min(0, ky[-1] + 1 - round(partial_fourier * shape[0]))
    if ratio == partial_fourier:  # all of that part, also where its share of the lines was rounded
        count = int(allowed.sum())
    free = allowed & ~centre
    fixed, most = int(centre.sum()), int((centre | free).sum())
    if count < fixed:
        raise InputError(
            f"sampling.calibration = {calibration} alone takes a ratio of {fixed / y.size:.3g}, more than "
            f"sampling.ratio = {ratio:g}: lower the one or raise the other"
        )
    if count > most + 1:  # one more is only rounding
        raise InputError(
            f"sampling.partial_fourier = {partial_fourier:g} leaves a ratio of {most / y.size:.3g} at most, "
            f"not {ratio:g}: lower sampling.ratio"
        )
    grid = _Grid(np.hypot(2 * y / shape[0], 2 * x / shape[1]), free, min(count, most) - fixed, seed, frame)
    places = np.flatnonzero(centre)
    places = places[np.argsort(grid.radius.flat[places], kind="stable")]
    if grid.count:
        places = np.concatenate([places, choose(grid)])
    readouts = np.broadcast_arrays(y.flat[places][:, None], kx if whole_lines else x.flat[places][:, None])
    return np.stack(readouts, axis=-1).astype(np.float32)
