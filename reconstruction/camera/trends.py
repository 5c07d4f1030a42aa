"""Noise and slow trends in a series of readings that ought to be constant, in spite of a few wild ones."""

import math

import numpy as np

from devices.arrays import Array

ROUNDING = 1e-11  # changes below this fraction of the readings are arithmetic, not noise
MAD_TO_SIGMA = 1.48  # a Gaussian's standard deviation over its median absolute value
_WILD_OVER_QUARTILE = 3.5  # the upper quartile of a Gaussian's sizes is 1.15 σ, so this is 4 σ
_SPIKE_SIGMAS = 4  # of the steps between neighbours
_NEAREST = 5  # values, whose median a spike is held against


def median(values: Array) -> float:
    """As `numpy.median`, which costs a short command 20 ms by importing `numpy.ma`."""
    ordered = np.partition(values, half := len(values) // 2)
    return float(ordered[half] if len(values) % 2 else (ordered[:half].max() + ordered[half]) / 2)


def spread(deviations: Array) -> float:
    """The standard deviation of zero-mean values, leaving out those beyond about four of it."""
    size = np.abs(deviations)
    upper_quartile = np.partition(size, 3 * len(size) // 4)[3 * len(size) // 4]
    kept = size[size <= _WILD_OVER_QUARTILE * upper_quartile] if upper_quartile else size
    return math.sqrt(np.mean(kept**2))


def trend(values: Array, noise: float, *, narrowest: int = 1) -> Array:
    """A smooth copy of evenly spaced values that each hold white `noise`.

    The candidates are the mean and straight lines fitted in windows of `narrowest` or more values. The one
    with the least estimated error (Mallows' Cp) wins, so a steady series is left with almost no noise
    while a fast drift is still followed.
    """
    if np.ptp(values) <= ROUNDING * abs(values[0]):
        return values
    values = _without_spikes(values)
    sums = np.concatenate([[0], np.cumsum(values - values[0])])
    best = np.full(len(values), values.mean())
    least = np.sum((values - best) ** 2) + 2 * noise**2
    half = narrowest // 2
    while 2 * half < len(values):
        smooth = _local_lines(values, sums, half)
        risk = np.sum((values - smooth) ** 2) + 2 * noise**2 * (len(values) / (2 * half + 1) + 1)
        if risk < least:
            best, least = smooth, risk
        half = 2 * half + 1
    return best


def _without_spikes(values: Array) -> Array:
    """Replace values that are far from the median of their five nearest."""
    if len(values) <= _NEAREST:
        return values
    a, b, c, d, e = np.lib.stride_tricks.sliding_window_view(values, _NEAREST).T
    # Of the four neighbours, these are the middle two. Comparing is several times faster than sorting.
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    middle = np.pad(np.clip(c, np.minimum(low, high), np.maximum(low, high)), 2, mode="edge")
    return np.where(np.abs(values - middle) > _SPIKE_SIGMAS * spread(np.diff(values)), middle, values)


def _local_lines(values: Array, sums: Array, half: int) -> Array:
    """A moving average over 2 · half + 1 values, continued at each end by that window's straight line.

    `sums[n]` is the sum of the first n values, each less the very first.
    """
    if half == 0:
        return values
    width, level = 2 * half + 1, values[0]
    middle = level + (sums[width:] - sums[:-width]) / width
    steps = np.arange(-half, half + 1.0)
    squares = half * (half + 1) * width / 3  # of the steps
    first, last = (np.sum(steps * end) / squares for end in (values[:width], values[-width:]))
    return np.concatenate([middle[0] + first * steps[:half], middle, middle[-1] + last * steps[-half:]])
