import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import dft

from devices.errors import InputError
from reconstruction.theory.baselines import exhaustive_l0, matching_pursuit


@given(st.integers(0, 999), st.integers(0, 3))
def test_l0_recovers_s_entries_from_2s_measurements(seed, sparsity):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((max(1, 2 * sparsity), 12))
    signal = rng.permutation(np.r_[1 + rng.random(sparsity), np.zeros(12 - sparsity)])
    np.testing.assert_allclose(exhaustive_l0(matrix, matrix @ signal), signal, atol=1e-8)


@given(st.integers(0, 999), st.integers(0, 4))
def test_pursuit_is_exact_below_the_coherence_limit_whatever_the_column_lengths(seed, sparsity):
    rng = np.random.default_rng(seed)
    matrix = np.c_[np.eye(64), dft(64, "sqrtn")] * rng.uniform(0.1, 10, 128)  # μ = 1/8, so s < 4.5
    signal = rng.permutation(np.r_[np.exp(7j * rng.random(sparsity)), np.zeros(128 - sparsity)])
    np.testing.assert_allclose(matching_pursuit(matrix, matrix @ signal), signal, atol=1e-10)


def test_pursuit_stops_at_the_sparsity_asked_for():
    np.testing.assert_allclose(matching_pursuit(np.eye(4), np.array([1, -4, 2, 3]), 2), [0, -4, 0, 3])


def test_hopeless_searches_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="too many"):
        exhaustive_l0(rng.standard_normal((9, 3000)), rng.standard_normal(9))
    with pytest.raises(InputError, match="raise tolerance"):
        exhaustive_l0(rng.standard_normal((9, 3)), rng.standard_normal(9))
    with pytest.raises(InputError, match="4 finite values; 3 were given"):
        matching_pursuit(np.eye(4), np.ones(3))
