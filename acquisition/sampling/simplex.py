"""Cyclic S-matrices: each mask is the one before it, shifted by a pixel.

The first row has (n + 1) / 2 ones among its n entries, and shares half of them with every shift of itself.
Such rows are known for a prime n = 4k - 1, for n = 2^k - 1, and for the product of two twin primes.
"""

import itertools
import math

import numpy as np

from acquisition.sampling.patterns import SimplexPatterns
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest
from devices.randomness import permutation

SHIFT_ORDERS = ("cyclic", "random")


def simplex_size(pixels: int) -> int:
    """The least size of a cyclic S-matrix that has a column for each pixel."""
    candidates = itertools.count(pixels + (3 - pixels) % 4, 4)
    return next(n for n in candidates if _is_prime(n) or _is_all_ones(n) or _lesser_twin(n))


def simplex_patterns(shape: Shape, order: str, count: int, seed: int = 0) -> SimplexPatterns:
    """The first `count` shifts: one after the other ("cyclic"), or shuffled ("random")."""
    if order not in SHIFT_ORDERS:
        raise InputError(f"an S-matrix has no order '{order}': {suggest(order, SHIFT_ORDERS)}")
    size = simplex_size(shape[0] * shape[1])
    if not 1 <= count <= size:
        raise InputError(
            f"a {shape[0]}×{shape[1]} image has 1 to {size} S-matrix masks, not {count}: check the shape"
        )
    shifts = permutation(seed, "shifts", size) if order == "random" else np.arange(size)
    return SimplexPatterns(shape, _first_row(size), shifts[:count].astype(np.uint32))


def _first_row(size: int) -> Array:
    if _is_prime(size):
        return _quadratic_character(size) >= 0
    if _is_all_ones(size):
        from scipy.signal import max_len_seq

        return np.asarray(max_len_seq(size.bit_length())[0], bool)
    lesser = _lesser_twin(size)
    places = np.arange(size)
    by_lesser, by_greater = (_quadratic_character(prime)[places % prime] for prime in (lesser, lesser + 2))
    is_off = (by_lesser * by_greater == 1) | (by_greater == 0)
    return np.asarray(~is_off)


def _quadratic_character(prime: int) -> Array:
    """For each remainder: 1 if it is a square, -1 if it is none, and 0 for 0."""
    character = np.full(prime, -1, np.int8)
    character[np.arange(prime // 2 + 1, dtype=np.int64) ** 2 % prime] = 1
    character[0] = 0
    return character


def _is_prime(n: int) -> bool:
    return n > 1 and all(n % divisor for divisor in range(2, math.isqrt(n) + 1))


def _is_all_ones(n: int) -> bool:
    return n & (n + 1) == 0


def _lesser_twin(n: int) -> int:
    """The prime p with p · (p + 2) = n and p + 2 prime too, or else 0."""
    lesser = math.isqrt(n + 1) - 1
    return lesser if lesser * (lesser + 2) == n and _is_prime(lesser) and _is_prime(lesser + 2) else 0
