"""Counter-based random numbers: draw n of a stream depends only on the seed, the stream's name and n.

They come from the raw output of Philox, which NumPy keeps fixed between releases (unlike `Generator`'s
methods), so a config and its seed name the same patterns for good.
"""

import zlib

import numpy as np

from devices.arrays import Array


def words(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Draws `first` to `first + count` as uint64."""
    key = np.array([int(seed) % 2**64, zlib.crc32(stream.encode())], np.uint64)
    block, skip = divmod(int(first), 4)  # one step of the counter makes four words
    return np.asarray(np.random.Philox(counter=block, key=key).random_raw(skip + count)[skip:])


def uniform(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Draws strictly between 0 and 1."""
    return np.asarray(((words(seed, stream, count, first) >> 12) + 0.5) / 2**52)


def normal(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Standard normal draws, by the Box-Muller transform."""
    pairs = uniform(seed, stream, 2 * count, 2 * first)
    return np.asarray(np.sqrt(-2 * np.log(pairs[::2])) * np.cos(2 * np.pi * pairs[1::2]))


def permutation(seed: int, stream: str, count: int) -> Array:
    return np.argsort(words(seed, stream, count), kind="stable")
