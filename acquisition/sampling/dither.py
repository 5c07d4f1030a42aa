"""Grey fringes on binary mirrors.

Each pixel is a square of mirrors, of which as many are on as its grey level asks. What rounding leaves over
goes to the next pixel, so the error has almost no low frequencies, where a scene has most of its light. The
arithmetic is in whole numbers, so every machine makes the same bitmaps.
"""

import math
from functools import lru_cache

import numpy as np

from acquisition.sampling.patterns import FourierPatterns
from devices.arrays import Array
from devices.jit import exact_kernel

_FRACTION_BITS = 16  # of a mirror, in a grey level
_TWELFTHS = 12  # of a turn: both quarters and thirds are whole numbers of these


def dithered(patterns: FourierPatterns, indices: Array, phases_deg: Array) -> Array:
    """The fringes (1 + cos(θ + phase)) / 2 at those patterns' frequencies, packed as in `Bitmaps`."""
    (height, width), dither = patterns.shape, patterns.dither
    turn = math.lcm(height, width, _TWELFTHS)  # phases are counted in these parts of a turn
    steps = patterns.frequencies[indices].astype(np.int64) * [turn // height, turn // width] % turn
    starts = np.asarray(phases_deg, np.int64) * turn // 360
    packed = np.zeros((len(steps), -(-height * width * dither**2 // 8)), np.uint8)
    _draw(packed, height, width, steps, starts, _grey_levels(turn, dither), _tiles(dither))
    return packed


@lru_cache(2)
def _grey_levels(turn: int, dither: int) -> Array:
    """For each phase, the mirrors of a pixel that should be on."""
    share = (1 + np.cos(2 * np.pi * np.arange(turn) / turn)) / 2
    return np.asarray(np.rint(share * (dither**2 << _FRACTION_BITS)), np.int64)


@lru_cache(2)
def _tiles(dither: int) -> Array:
    """(row, mirrors on): the bits of that row of a pixel. Bayer's order spreads the mirrors evenly."""
    bayer = np.zeros((1, 1), int)
    while len(bayer) < dither:
        bayer = np.block([[4 * bayer, 4 * bayer + 2], [4 * bayer + 3, 4 * bayer + 1]])
    rank = bayer[:dither, :dither].ravel().argsort().argsort().reshape(dither, 1, dither)
    is_on = rank < np.arange(dither**2 + 1)[:, None]
    return np.asarray(is_on @ (1 << np.arange(dither)[::-1]), np.int64)


@exact_kernel
def _draw(
    packed: Array, height: int, width: int, steps: Array, starts: Array, levels: Array, tiles: Array
) -> None:
    turn, dither = len(levels), len(tiles)
    mirrors_on = np.empty(width, np.int64)
    for fringe in range(len(packed)):
        left_over = 1 << (_FRACTION_BITS - 1)  # half a mirror, so that cutting off rounds
        bits = bit_count = byte = 0
        for y in range(height):
            phase = (starts[fringe] + y * steps[fringe, 0]) % turn
            for x in range(width):
                left_over += levels[phase]
                mirrors_on[x] = left_over >> _FRACTION_BITS
                left_over -= mirrors_on[x] << _FRACTION_BITS
                phase += steps[fringe, 1]
                phase -= turn if phase >= turn else 0
            for row in range(dither):
                for x in range(width):
                    bits = bits << dither | tiles[row, mirrors_on[x]]
                    bit_count += dither
                    while bit_count >= 8:
                        bit_count -= 8
                        packed[fringe, byte] = bits >> bit_count & 0xFF
                        byte += 1
        if bit_count:
            packed[fringe, byte] = bits << (8 - bit_count) & 0xFF
