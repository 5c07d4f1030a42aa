"""Counter-based random numbers: draw n of a stream depends only on the seed, the stream's name and n.

They come from the raw output of Philox, which NumPy keeps fixed between releases (unlike `Generator`'s
methods), so a config and its seed name the same patterns for good.
"""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from devices.arrays import Array


def words(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Draws `first` to `first + count` as uint64."""
    return next(_runs_of_words(seed, stream, count, [first]))


def _runs_of_words(seed: int, stream: str, count: int, firsts: Sequence[int]) -> Iterator[Array]:
    """One generator is moved from run to run, as making one takes longer than a short run."""
    key = np.array([int(seed) % 2**64, zlib.crc32(stream.encode())], np.uint64)
    generator = np.random.Philox(key=key)
    state = generator.state
    for first in firsts:
        block, skip = divmod(int(first), 4)  # one step of the counter makes four words
        state["state"]["counter"][:2] = block % 2**64, block >> 64
        generator.state = state
        yield np.asarray(generator.random_raw(skip + count)[skip:])


def uniform(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Draws strictly between 0 and 1."""
    return _as_uniform(words(seed, stream, count, first))


def _as_uniform(drawn: Array) -> Array:
    return np.asarray(((drawn >> 12) + 0.5) / 2**52)


def normal(seed: int, stream: str, count: int, first: int = 0) -> Array:
    """Standard normal draws."""
    return np.asarray(normal_runs(seed, stream, count, [first])[0])


def normal_runs(seed: int, stream: str, count: int, firsts: Sequence[int]) -> Array:
    """(run, count): standard normal draws from each of `firsts` on, by the Box-Muller transform."""
    runs = list(_runs_of_words(seed, stream, 2 * count, [2 * first for first in firsts]))
    pairs = _as_uniform(np.array(runs, np.uint64)).ravel()
    draws = np.sqrt(-2 * np.log(pairs[::2])) * np.cos(2 * np.pi * pairs[1::2])
    return np.asarray(draws).reshape(len(firsts), count)


def permutation(seed: int, stream: str, count: int) -> Array:
    return np.argsort(words(seed, stream, count), kind="stable")
