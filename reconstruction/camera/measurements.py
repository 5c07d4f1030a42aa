"""One value for each pattern, from the values of its exposures."""

import math
from dataclasses import dataclass, replace

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.trends import MAD_TO_SIGMA, median, spread

_FEWEST_REPEATS = 8  # to tell the noise by
_FEWEST_FOR_CEILING = 100  # values; the median of fewer is no safe bound


@dataclass(frozen=True, eq=False)
class Measurements:
    """As `Readings`, but still in the detector's units."""

    indices: Array
    values: Array
    signed: bool
    noise: float | None


def average(index: Array, values: Array, use: Array, *, signed: bool, noise: float | None) -> Measurements:
    """The mean of each pattern's values. `noise` is that of one of them; if unknown, repeats may tell it."""
    index, values = index[use], values[use]
    if not len(index):
        raise InputError("no usable measurement is left: every pattern is saturated or lacks its other half")
    counts = np.bincount(index)
    means = np.bincount(index, values) / np.maximum(counts, 1)
    indices = np.flatnonzero(counts)
    if noise is None and len(index) - len(indices) >= _FEWEST_REPEATS:
        is_repeated = counts[index] > 1
        repeats = counts[index][is_repeated]
        deviations = (values - means[index])[is_repeated]
        noise = spread(deviations * np.sqrt(repeats / (repeats - 1)))
    if noise is not None:
        noise *= math.sqrt(np.mean(1 / counts[indices]))
    return Measurements(indices, means[indices], signed, noise)


def with_noise_capped(measured: Measurements) -> Measurements:
    """Where diffraction makes the sums depend on the pattern, they scatter more than the values do."""
    if not measured.noise or len(measured.values) < _FEWEST_FOR_CEILING:
        return measured
    ceiling = MAD_TO_SIGMA * median(np.abs(measured.values))
    return replace(measured, noise=min(measured.noise, ceiling or measured.noise))


def unsigned(measured: Measurements, whole_scene: float) -> Measurements:
    """From pattern minus complement to the pattern's own light."""
    noise = measured.noise and measured.noise / 2
    return Measurements(measured.indices, (measured.values + whole_scene) / 2, False, noise)
