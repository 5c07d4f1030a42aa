"""The fast Walsh-Hadamard transform, in natural order and unnormalised, on real or complex numbers.

Its stages can be taken in any order. Each adds and subtracts the floats that lie one gap apart.
"""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.simd import WIDTH, load, partners, store

SHORTEST = WIDTH  # fill a shorter vector up with zeros, which leaves its own part of the transform as it is
_CACHED = 1 << 12  # this many floats stay in the first-level cache through all their stages
# For each gap within a vector: +1 in the first lane of each pair, and -1 in the second.
_SIGNS = np.where(np.arange(WIDTH) & np.array([[1], [2], [4], [8]]), -1, 1).astype(np.float32)


@kernel
def _short_stages(v: Array, signs: Array, is_complex: bool) -> None:
    """Those within a vector. Neighbouring floats of a complex array are one number, and stay apart."""
    one, two, four, eight = load(signs, 0), load(signs, WIDTH), load(signs, 2 * WIDTH), load(signs, 3 * WIDTH)
    for at in range(0, len(v), WIDTH):
        x = load(v, at)
        if not is_complex:
            x = one * x + partners(x, 1)
        x = two * x + partners(x, 2)
        x = four * x + partners(x, 4)
        store(v, at, eight * x + partners(x, 8))


@kernel
def _long_stages(v: Array, gap: int) -> None:
    """Those from `gap` up, two to a pass."""
    while 4 * gap <= len(v):
        for first in range(0, len(v), 4 * gap):
            for at in range(first, first + gap, WIDTH):
                a, b, c, d = load(v, at), load(v, at + gap), load(v, at + 2 * gap), load(v, at + 3 * gap)
                store(v, at, (a + b) + (c + d))
                store(v, at + gap, (a - b) + (c - d))
                store(v, at + 2 * gap, (a + b) - (c + d))
                store(v, at + 3 * gap, (a - b) - (c - d))
        gap *= 4
    if gap < len(v):
        for at in range(0, gap, WIDTH):
            a, b = load(v, at), load(v, at + gap)
            store(v, at, a + b)
            store(v, at + gap, a - b)


@kernel
def _all_stages(v: Array, signs: Array, is_complex: bool) -> None:
    for at in range(0, len(v), _CACHED):
        block = v[at : at + _CACHED]
        _short_stages(block, signs, is_complex)
        _long_stages(block, WIDTH)
    _long_stages(v, _CACHED)


def walsh_transform(values: Array) -> None:
    """In place, on a contiguous vector whose length is a power of two, and `SHORTEST` or more."""
    floats = values.view(values.real.dtype)
    _all_stages(floats, _SIGNS.astype(floats.dtype, copy=False), floats.size > values.size)
