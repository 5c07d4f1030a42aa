import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from devices.randomness import normal, normal_runs, permutation, uniform, words


def philox(counter, key):
    """Philox4x64-10, from its paper."""
    c, k = [counter, 0, 0, 0], list(key)
    for _ in range(10):
        high0, low0 = divmod(0xD2E7470EE14C6C93 * c[0], 2**64)
        high1, low1 = divmod(0xCA5A826395121157 * c[2], 2**64)
        c = [high1 ^ c[1] ^ k[0], low1, high0 ^ c[3] ^ k[1], low0]
        k = [(k[0] + 0x9E3779B97F4A7C15) % 2**64, (k[1] + 0xBB67AE8584CAA73B) % 2**64]
    return c


def test_words_are_philox():
    key = (7, zlib.crc32(b"rows"))
    assert words(7, "rows", 8).tolist() == philox(1, key) + philox(2, key)


@given(st.sampled_from([words, uniform, normal]), st.integers(0, 50), st.integers(0, 50))
def test_a_draw_does_not_depend_on_where_the_run_starts(draw, first, count):
    assert np.array_equal(draw(3, "s", count, first), draw(3, "s", first + count)[first:])


def test_distributions_and_independence():
    draws = normal(0, "a", 20_000)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert stats.kstest(uniform(0, "a", 20_000), "uniform").pvalue > 0.01
    for other in (normal(1, "a", 20_000), normal(0, "b", 20_000), np.roll(draws, 1)):
        assert abs(np.corrcoef(draws, other)[0, 1]) < 0.03
    assert sorted(permutation(0, "a", 100)) == list(range(100))


@given(st.lists(st.integers(0, 2**62), max_size=4), st.integers(0, 9))
def test_runs_drawn_together_are_those_drawn_alone(firsts, count):
    alone = [normal(3, "s", count, first).tolist() for first in firsts]
    assert normal_runs(3, "s", count, firsts).tolist() == alone


@given(st.integers(0, 2**64 - 2))
def test_a_far_draw_is_philox_too(counter):
    assert words(7, "rows", 4, 4 * counter).tolist() == philox(counter + 1, (7, zlib.crc32(b"rows")))
