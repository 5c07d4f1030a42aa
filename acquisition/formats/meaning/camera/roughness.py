"""How much like a picture the linear inverse of some measurements is."""

from functools import cache

import numpy as np

from acquisition.formats.meaning.camera.agreement import Map
from acquisition.sampling.patterns import HadamardPatterns
from devices.arrays import Array

_BITS_AT_ONCE = 4  # a product with a 16×16 matrix is NumPy's fastest way through four stages
_ENOUGH_DRAWN = 4096  # a figure for chance is steady once it rests on this many measurements
_MOST_DRAWS = 6


def steps(image: Array) -> float:
    """The typical step between neighbouring pixels. The root lets a few sharp edges count for little."""
    down = np.diff(image, axis=0, append=image[-1:])
    across = np.diff(image, axis=1, append=image[:, -1:])
    return float(np.sqrt(np.sqrt(down * down + across * across)).mean()) ** 2


def roughness(values: Array, inverse: Map, *, shuffle: bool) -> float:
    """The steps of the image, over those from the same values with random signs: 1 is chance.

    With `shuffle`, chance also deals the values to other patterns.
    """
    random = np.random.default_rng(0)
    chance = []
    for _ in range(min(_MOST_DRAWS, _ENOUGH_DRAWN // len(values) + 1)):
        drawn = random.permutation(values) if shuffle else values
        chance.append(steps(inverse(drawn * random.choice(np.array([-1, 1], np.float32), len(values)))))
    return steps(inverse(values)) / float(np.mean(chance)) if any(chance) else 1.0


def hadamard_maps(patterns: HadamardPatterns) -> tuple[Map, Map]:
    """The patterns and their adjoint, scaled to be orthonormal. Reading must not wait for a compiler."""

    def apply(values: Array, into: Array, out_of: Array) -> Array:
        work = np.zeros(patterns.size, np.float32)
        work[into] = values.ravel()
        for done in range(0, bits := patterns.size.bit_length() - 1, _BITS_AT_ONCE):
            # Each pass transforms the lowest bits of the index, and moves them to the top.
            block = _sylvester(min(_BITS_AT_ONCE, bits - done))
            work = (block @ work.reshape(-1, len(block)).T).ravel()
        return work[out_of]

    return (
        lambda image: apply(image, patterns.columns, patterns.rows),
        lambda values: apply(values, patterns.rows, patterns.columns).reshape(patterns.shape),
    )


@cache
def _sylvester(bits: int) -> Array:
    index = np.arange(1 << bits)
    odd = np.bitwise_count(index[:, None] & index) % 2
    return np.asarray(np.where(odd, -1, 1) / np.sqrt(len(index)), np.float32)
