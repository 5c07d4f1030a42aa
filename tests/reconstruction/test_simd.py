import numpy as np
import pytest
from numba import njit

from reconstruction.simd import WIDTH, aligned, larger, load, partners, root, store


@njit
def formula(source, start, target):
    x = load(source, start)
    store(target, start, root(larger(x, 0.5)) / 2 + (1 - partners(x, 4)) * x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_compute_what_numpy_does_and_touch_nothing_else(dtype):
    source = np.random.default_rng(0).random(3 * WIDTH).astype(dtype)
    target, expected = np.zeros((2, len(source)), dtype)
    formula(source, 3, target)
    x = source[3 : 3 + WIDTH]
    expected[3 : 3 + WIDTH] = np.sqrt(np.maximum(x, 0.5)) / 2 + (1 - x[np.arange(WIDTH) ^ 4]) * x
    np.testing.assert_allclose(target, expected, rtol=20 * np.finfo(dtype).eps)


def test_aligned_arrays_start_on_a_cache_line():
    for length in range(1, 20):
        array = aligned((3, length), np.complex64)
        assert array.ctypes.data % 64 == 0
        assert np.array_equal(array, np.zeros((3, length)))
