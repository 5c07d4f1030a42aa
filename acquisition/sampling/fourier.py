"""Which Fourier fringes to show, and in which order.

A real image's spectrum is symmetric, so only half of the frequencies are shown. Each gives two patterns, a
cosine and a sine, and all of them together are as many as the pixels.
"""

import numpy as np

from acquisition.sampling.patterns import FourierPatterns
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest
from devices.randomness import uniform

FOURIER_ORDERS = ("low-first", "variable-density")
# Mirrors along a pixel's side. Four give 17 grey levels, which limit a photograph to about 40 dB. A small
# image has more detail within each pixel for the dither to see, and room for more mirrors.
_LEAST_DITHER, _MOST_DITHER, _SMALL_BITMAP = 4, 8, 256
_DENSITY_POWER = 4  # the odds of a frequency fall with this power of its radius


def fourier_patterns(
    shape: Shape, order: str, count: int, seed: int = 0, *, dither: int | None = None, whole: bool = False
) -> FourierPatterns:
    """The first `count` patterns of an order; with `whole`, one more if the last frequency needs its sine."""
    if order not in FOURIER_ORDERS:
        raise InputError(f"fringes have no order '{order}': {suggest(order, FOURIER_ORDERS)}")
    pixels = shape[0] * shape[1]
    if not 1 <= count <= pixels:
        raise InputError(
            f"a {shape[0]}×{shape[1]} image has 1 to {pixels} fringes, not {count}: check the shape"
        )
    dither = dither or min(max(_SMALL_BITMAP // max(shape), _LEAST_DITHER), _MOST_DITHER)
    frequencies = _half_spectrum(shape)
    frequencies = frequencies[np.argsort(_rank(frequencies, shape, order, seed), kind="stable")]
    cosines = FourierPatterns(shape, frequencies, np.zeros(len(frequencies), bool), dither)
    frequencies = frequencies.repeat(np.where(cosines.lacks_sine, 1, 2), axis=0)
    is_sine = np.concatenate([[False], (frequencies[1:] == frequencies[:-1]).all(axis=1)])
    if whole and count < pixels and is_sine[count]:
        count += 1
    return FourierPatterns(shape, frequencies[:count], is_sine[:count], dither)


def _half_spectrum(shape: Shape) -> Array:
    """int32 (frequency, 2): of each (ky, kx) and its opposite, the one that an FFT lists first."""
    height, width = shape
    y, x = np.indices(shape).reshape(2, -1)
    is_first = y * width + x <= (-y % height) * width + (-x % width)
    ky = np.where(y > height // 2, y - height, y)
    kx = np.where(x > width // 2, x - width, x)
    return np.column_stack([ky, kx])[is_first].astype(np.int32)


def _rank(frequencies: Array, shape: Shape, order: str, seed: int) -> Array:
    """Lower comes sooner. The zero frequency is always first."""
    ky, kx = frequencies.T.astype(np.int64)
    squared_radius = (ky * shape[1]) ** 2 + (kx * shape[0]) ** 2  # in whole numbers, so that ties are exact
    if order == "low-first":
        return np.asarray(squared_radius)
    # Sorting by a random waiting time over the odds makes every beginning a draw at those odds.
    waits = -np.log(uniform(seed, "fringes", len(frequencies)))
    return np.asarray(waits * squared_radius.astype(float) ** (_DENSITY_POWER / 2))
