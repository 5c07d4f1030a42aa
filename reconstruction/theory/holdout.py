"""Which measurements to hold out, and what the error in predicting them says about the image's error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from acquisition.sampling.patterns import (
    FourierPatterns,
    HadamardPatterns,
    Patterns,
    RasterPatterns,
    SimplexPatterns,
)
from acquisition.scan.value import CameraScan, GridSlice, Slice
from devices.arrays import Array, Shape
from devices.errors import InputError
from devices.randomness import permutation
from reconstruction.camera.readings import clean
from reconstruction.checks.aliasing import coherent_copies
from reconstruction.coils.espirit import find_centre
from reconstruction.operators.patterns import pattern_operator

_FEWEST = 64  # measurements that a scan needs before any can be spared
ORDERED = "ordered patterns say little about those never measured"
_SHARE = 0.05  # more would judge a poorer scan than the one that was made
_CALIBRATION = 12  # the most of a fully sampled centre, either way, that is kept for the coil maps
_RINGS = 12
_MOST_ROWS = 0.9  # of the image; a raster that spans fewer was stopped early


@dataclass(frozen=True, eq=False)
class Split:
    """`image_error` maps the residuals and the noise of one to the mean squared error of a pixel."""

    held: Array  # as `pipeline.predict` takes it
    image_error: Callable[[Array, float], float] | None
    caveat: str | None = None


class TooFewError(InputError):
    """The scan cannot spare any measurements yet."""

    def __init__(self) -> None:
        super().__init__("too few measurements to hold any out: measure more, or leave out --validate")


def camera_split(scan: CameraScan) -> Split:
    """A random sample of patterns that are like white noise; of ordered patterns, the latest."""
    patterns, readings = scan.plan.patterns, clean(scan)
    if (count := len(readings.indices)) < _FEWEST:
        raise TooFewError
    wanted = min(max(round(_SHARE * count), 128), count // 12)
    if isinstance(patterns, RasterPatterns):
        return _raster_split(patterns, readings.indices, wanted)
    pixel = np.zeros(scan.shape, np.float32)
    pixel[scan.shape[0] // 2, scan.shape[1] // 2] = 1
    operator = pattern_operator(patterns, readings.indices, readings.signed)
    column = operator.forward(pixel)
    covariance = operator.adjoint(column - column.mean()) / count  # of that pixel with each, over patterns
    variance = float(covariance[pixel == 1][0])
    is_white = np.abs(covariance[pixel == 0]).max(initial=0) < min(5.5 / math.sqrt(count), 0.9) * variance
    # Nothing can stand in for the few strongest, such as the sum of the whole scene.
    strength = np.abs(readings.values - np.median(readings.values))
    spare = readings.indices[strength <= np.sort(strength)[-3]]
    held = np.zeros(len(patterns), bool)
    held[spare[permutation(0, "held out", len(spare))[:wanted]] if is_white else spare[-wanted:]] = True
    if not is_white:
        return Split(held, None, ORDERED)
    flat = operator.forward(np.ones_like(pixel)).astype(float)
    detail = np.abs(readings.values - flat * (flat @ readings.values) / (flat @ flat or 1))
    if np.sort(detail)[-3] > 10 * np.median(detail):
        return Split(held, None, "a few of these patterns carry most of the image, and a sample misses them")
    covered = _covered(patterns, count)

    def image_error(residual: Array, noise: float) -> float:
        # A unit pattern that the image has not seen meets its error e at random: E⟨a, e⟩² = ‖e‖² / n.
        power = float(residual.var()) * len(residual) / (len(residual) - 1)
        return float(_mixed(power, len(residual), noise, covered)) / (variance * pixel.size)

    return Split(held, image_error)


def _covered(patterns: Patterns, count: int) -> float:
    """The share of all directions that are measured. Orthogonal patterns leave only noise in those."""
    if isinstance(patterns, HadamardPatterns):
        return count / patterns.size
    if isinstance(patterns, SimplexPatterns):
        return count / len(patterns.sequence)
    return (
        count / math.prod(patterns.shape) if isinstance(patterns, FourierPatterns | RasterPatterns) else 0.0
    )


def _raster_split(patterns: RasterPatterns, measured: Array, wanted: int) -> Split:
    """Pixels at random. They stand for the rest if the measured ones lie all over the image."""
    held = np.zeros(len(patterns), bool)
    held[measured[permutation(0, "held out", len(measured))[:wanted]]] = True
    height, width = patterns.shape
    if np.ptp(patterns.pixels[measured] // width) + 1 < _MOST_ROWS * height:
        return Split(held, None, "the rows that were scanned say nothing about the others")
    covered = _covered(patterns, len(measured))

    def image_error(residual: Array, noise: float) -> float:
        return float(_mixed(float(np.mean(residual**2)), len(residual), noise, covered))

    return Split(held, image_error)


def _mixed(power: Array | float, count: Array | int, noise: float, covered: Array | float) -> Array:
    """The mean squared error of a coefficient, when the share `covered` of them is measured.

    `power` is the mean of `count` squared residuals. An excess over the noise that is smaller than its own
    standard error cannot be seen, and is taken to be that large. A measured coefficient has the error that
    is left once prediction and reading are combined.
    """
    unseen = np.maximum(power - noise**2, noise**2 * np.sqrt(2 / np.maximum(count, 1)))
    seen = unseen * noise**2 / np.maximum(unseen + noise**2, np.finfo(float).tiny)
    return np.asarray((1 - covered) * unseen + covered * seen)


def kspace_split(part: Slice, shape: Shape) -> Split:
    """Whole readouts, from all distances but those that the coil maps need."""
    ky, kx = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij", sparse=True)
    distance = np.hypot(ky / shape[0], kx / shape[1])
    if not isinstance(part, GridSlice):
        held, radii = _spaced(len(part.positions), 8), np.linalg.norm(part.positions / shape, axis=-1)
        return Split(held, partial(_kspace_error, radii[held], radii, distance), _rough(int(held.sum())))
    if (mask := part.mask).sum() < _FEWEST:
        raise TooFewError
    centre = find_centre(part.kspace[:1], mask)
    reach = min(_CALIBRATION, max(min(shape) // 10, 3))
    outside = [
        (k < -min(origin, reach)) | (k >= min(side - origin, reach))
        for k, origin, side in zip((ky, kx), centre.origin, centre.block.shape[1:], strict=True)
    ]
    lines = mask.any(axis=1, keepdims=True), mask.any(axis=0, keepdims=True)
    if (mask == lines[0] & lines[1]).all() and not mask.all():  # whole lines, perhaps with a partial echo
        axis = int(lines[0].mean() > lines[1].mean())
        distance, spare = np.abs((ky, kx)[axis] / shape[axis]), lines[axis] & outside[axis]
        is_regular = _evenly_spaced((ky, kx)[axis][lines[axis]])
    else:
        spare = mask & (outside[0] | outside[1])
        is_regular = spare.sum() > _FEWEST and coherent_copies(np.fft.fft2(spare)) > 0
    places = np.flatnonzero(spare)
    places = places[permutation(0, "held out", len(places))]  # so that ties in distance fall at random
    places = places[np.argsort(distance.flat[places], kind="stable")][_spaced(len(places), 4)]
    held = mask & np.isin(np.arange(spare.size), places).reshape(spare.shape)
    if is_regular:
        return Split(held, None, "regular samples say little about those between them")
    distance, caveat = np.broadcast_to(distance, shape), _rough(len(places))
    if distance[held].max() < 0.25:  # half way to the edge
        return Split(held, None, "too little of outer k-space is measured to judge the detail")
    for measured in (ky[lines[0]], kx[lines[1]]):
        near, far = sorted((-measured.min(), measured.max()))
        if near < 0.4 * far:
            caveat = "too high, as nothing tells of the side of k-space that was left out"
    return Split(held, partial(_kspace_error, distance[held], distance[mask], distance), caveat)


def _evenly_spaced(k: Array) -> bool:
    """Whether the lines beyond a fully sampled centre have gaps of one width, give or take rounding."""
    outwards = (np.diff(np.sort(side[side >= 0])) for side in (k, -k))
    gaps = np.concatenate([side[np.cumsum(side > 1) > 1] for side in outwards])
    return bool(len(gaps) > 3 and gaps.min() > 1 and np.ptp(gaps) <= 1)


def _rough(readouts: int) -> str | None:
    return f"rough: it rests on {readouts} readout{'s' * (readouts > 1)}" if readouts < 10 else None


def _spaced(count: int, one_in: int) -> Array:
    """True for a share of `count` readouts, evenly through them; of few, for up to `one_in` so many."""
    if count < 2:
        raise TooFewError
    wanted = max(round(_SHARE * count), min(4, count // one_in), 1)
    return np.isin(np.arange(count), ((np.arange(wanted) + 0.5) * count / wanted).astype(int))


def _kspace_error(held: Array, measured: Array, every: Array, residual: Array, noise: float) -> float:
    """By Parseval, ring by ring. The arrays are distances from the centre of k-space, in cycles a pixel."""
    rings = [np.minimum(radii.ravel() * 2 * _RINGS, _RINGS).astype(int) for radii in (held, measured, every)]
    tried, taken, cells = (np.bincount(ring, minlength=_RINGS + 1) for ring in rings)
    coils, known = len(residual), np.flatnonzero(tried)
    power = np.bincount(rings[0], (np.abs(residual) ** 2).mean(axis=0).ravel())[known] / tried[known]
    power, count = (np.interp(np.arange(_RINGS + 1), known, values) for values in (power, tried[known]))
    errors = _mixed(power, count * coils, noise, np.minimum(taken / np.maximum(cells, 1), 1))
    # The error's phase is random, so half of its power changes a magnitude.
    return float(coils * (errors @ cells) / every.size / 2)
