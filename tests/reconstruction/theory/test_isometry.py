import itertools
import math

import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from devices.errors import InputError
from reconstruction.theory import isometry
from reconstruction.theory.isometry import recovery_bound, restricted_isometry


def gaussian(rows, columns, seed, complex_=False):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, rows, columns))
    matrix = real + 1j * imaginary if complex_ else real
    return matrix / np.linalg.norm(matrix, axis=0)


def delta_of(columns):
    squares = np.linalg.svd(columns, compute_uv=False) ** 2
    return max(squares.max() - 1, 1 - squares.min())


@given(st.integers(0, 999), st.integers(1, 4), st.booleans(), st.floats(0.3, 2))
def test_enumeration_agrees_with_singular_values(seed, sparsity, complex_, scale):
    matrix = scale * gaussian(5, 8, seed, complex_)
    found = restricted_isometry(matrix, sparsity)
    expected = max(delta_of(matrix[:, list(s)]) for s in itertools.combinations(range(8), sparsity))
    assert found.exact
    assert found.delta == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_is_a_labelled_lower_bound_with_a_witness(seed, monkeypatch):
    matrix = gaussian(12, 24, seed, complex_=seed == 2)
    exact = restricted_isometry(matrix, 4)
    monkeypatch.setattr(isometry, "_EXACT_WORK", 0)
    found = restricted_isometry(matrix, 4)
    assert "lower bound" in str(found)
    assert "exact" in str(exact)
    assert len(set(found.support)) == 4
    assert found.delta == pytest.approx(delta_of(matrix[:, found.support]))
    assert 0.97 * exact.delta <= found.delta <= exact.delta + 1e-12


def test_the_search_finds_a_planted_dependency_among_billions_of_supports():
    matrix = gaussian(400, 600, 0)
    matrix[:, 7] = matrix[:, [50, 300, 599]].sum(axis=1) / math.sqrt(3)
    found = restricted_isometry(matrix, 4, starts=600)
    assert (found.exact, found.support) == (False, (7, 50, 300, 599))


def test_the_constants_are_the_published_ones():
    assert recovery_bound(0.2, np.array([5.0, 1.0]), 1) == pytest.approx(4.19, abs=0.01)
    assert recovery_bound(0.2, np.array([5.0, 0.0]), 1, noise_norm=1) == pytest.approx(8.47, abs=0.01)
    assert recovery_bound(0.42, np.array([5.0, 0.0]), 1) == math.inf


@pytest.mark.parametrize(("decay", "noise_norm"), [(0, 0), (0, 0.05), (0.2, 0), (0.2, 0.05)])
def test_an_independent_solver_stays_within_the_bound(decay, noise_norm):
    matrix = hadamard(16)[1:] / math.sqrt(15)  # a simplex: every δ_k is (k − 1) / 15
    constant = restricted_isometry(matrix, 4)
    assert constant.delta == pytest.approx(3 / 15)
    rng = np.random.default_rng(0)
    signal = rng.permutation(np.r_[3, -2, decay / np.arange(1, 15) ** 2])
    noise = rng.standard_normal(15)
    data = matrix @ signal + noise_norm * noise / np.linalg.norm(noise)
    x = cvxpy.Variable(16)
    cvxpy.Problem(cvxpy.Minimize(cvxpy.norm1(x)), [cvxpy.norm2(matrix @ x - data) <= noise_norm]).solve()
    error, bound = np.linalg.norm(x.value - signal), recovery_bound(constant, signal, 2, noise_norm)
    assert error <= bound + 1e-6
    assert bound <= 100 * error


def test_a_lower_bound_or_too_low_an_order_proves_nothing():
    for constant in (
        restricted_isometry(gaussian(50, 200, 0), 6, starts=1),
        restricted_isometry(np.eye(4), 3),
    ):
        with pytest.raises(InputError, match="needs the exact δ_4"):
            recovery_bound(constant, np.ones(9), 2)


@pytest.mark.parametrize(
    ("matrix", "sparsity"), [(np.eye(3), 0), (np.eye(3), 4), (np.ones(3), 1), ([[np.nan]], 1)]
)
def test_bad_input_is_refused(matrix, sparsity):
    with pytest.raises(InputError):
        restricted_isometry(matrix, sparsity)
