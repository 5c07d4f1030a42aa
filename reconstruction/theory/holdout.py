"""Which measurements to hold out, and what the error in predicting them says about the image's error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns
from acquisition.scan.value import CameraScan, GridSlice, Slice
from devices.arrays import Array, Shape
from devices.errors import InputError
from devices.randomness import permutation
from reconstruction.operators.patterns import pattern_operator
from reconstruction.readings import clean

FEWEST = 64  # measurements that a scan needs before any can be spared
ORDERED = "ordered patterns say little about those never measured"
_SHARE = 0.05  # more would judge a poorer scan than the one that was made
_CALIBRATION = 12  # half the width of the centre of k-space that the coil maps come from
_RINGS = 12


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
    if (count := len(readings.indices)) < FEWEST:
        raise TooFewError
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
    wanted = min(max(round(_SHARE * count), 200), count // 8)
    held = np.zeros(len(patterns), bool)
    held[spare[permutation(0, "held out", len(spare))[:wanted]] if is_white else spare[-wanted:]] = True
    if not is_white:
        return Split(held, None, ORDERED)
    if strength[np.isin(readings.indices, spare)].max() > 10 * np.median(strength):
        return Split(held, None, "a few of these patterns carry most of the image, and a sample misses them")
    # Orthogonal patterns leave only noise in the directions that they have measured.
    covered = count / patterns.size if isinstance(patterns, HadamardPatterns) else 0.0

    def image_error(residual: Array, noise: float) -> float:
        # A unit pattern that the image has not seen meets its error e at random: E⟨a, e⟩² = ‖e‖² / n.
        power = float(residual.var()) * len(residual) / (len(residual) - 1)
        return float(_mixed(power, len(residual), noise, covered)) / (variance * pixel.size)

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
    """Whole readouts, from all distances but the calibration region's."""
    ky, kx = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij", sparse=True)
    if not isinstance(part, GridSlice):
        held = _spaced(np.arange(len(part.positions)))
        radii = np.linalg.norm(part.positions / shape, axis=-1)
        every = np.hypot(ky / shape[0], kx / shape[1])
        return Split(held, partial(_kspace_error, radii[held], radii, every), _rough(int(held.sum())))
    from reconstruction.coils.espirit import find_centre

    mask = part.mask
    centre = find_centre(part.kspace[:1], mask)
    outside = np.zeros(shape, bool)
    for k, origin, side in zip((ky, kx), centre.origin, centre.block.shape[1:], strict=True):
        outside |= (k < -min(origin, _CALIBRATION)) | (k >= min(side - origin, _CALIBRATION))
    rows, columns = mask.any(axis=1, keepdims=True), mask.any(axis=0, keepdims=True)
    distance = np.hypot(ky / shape[0], kx / shape[1])
    spare = mask & outside
    if (mask == rows & columns).all() and not mask.all():  # whole lines, perhaps with a partial echo
        across = 0 if rows.mean() <= columns.mean() else 1
        distance = np.abs((ky, kx)[across] / shape[across])
        spare = mask.any(axis=1 - across, keepdims=True) & outside.all(axis=1 - across, keepdims=True)
    places = np.flatnonzero(spare)
    places = places[permutation(0, "held out", len(places))]
    places = places[np.argsort(distance.flat[places], kind="stable")]
    held = np.zeros(spare.shape, bool)
    held.flat[places[_spaced(places)]] = True
    held, distance = held & mask, np.broadcast_to(distance, shape)
    if mask.sum() < FEWEST:
        raise TooFewError
    image_error = partial(_kspace_error, distance[held], distance[mask], distance)
    return Split(held, image_error, _rough(int(_spaced(places).sum())))


def _rough(readouts: int) -> str | None:
    return f"rough: it rests on {readouts} readout{'s' * (readouts > 1)}" if readouts < 10 else None


def _spaced(readouts: Array) -> Array:
    """True for a share of the readouts, evenly through them."""
    if (count := len(readouts)) < 4:
        raise TooFewError
    wanted = max(round(_SHARE * count), min(4, count // 8), 1)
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
