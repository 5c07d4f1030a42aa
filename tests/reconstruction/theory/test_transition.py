import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from devices.errors import InputError
from reconstruction.theory.experiments import measure_transition
from reconstruction.theory.isometry import restricted_isometry
from reconstruction.theory.transition import measurements_guaranteed, measurements_needed, phase_transition


@given(st.floats(0.1, 3.5))
def test_the_real_curves_match_their_parametric_form(z):
    for signal, sides in (("real", 2), ("nonnegative", 1)):
        ratio = sides * norm.pdf(z) / (z + sides * (norm.pdf(z) - z * norm.sf(z)))
        assert phase_transition(ratio, signal) == pytest.approx(1 - z * norm.sf(z) / norm.pdf(z), abs=1e-6)


@given(st.floats(0.1, 2.5))
def test_the_complex_curve_matches_its_parametric_form(tau):
    first, second = (quad(lambda w, k=k: w * (tau - w) ** k * math.exp(-(w**2)), tau, 9)[0] for k in (1, 2))
    shared = (1 + tau**2) * first - tau * second
    assert phase_transition(4 * shared / (4 * first - 2 * tau), "complex") == pytest.approx(
        first / shared, abs=1e-5
    )


@given(st.integers(1, 5000), st.integers(0, 10**6))
def test_the_guarantees_are_looser_than_the_transition(sparsity, spare):
    sizes = sparsity, sparsity + spare
    assert sparsity <= measurements_needed(*sizes) <= sparsity + spare
    assert measurements_needed(*sizes) <= measurements_guaranteed(*sizes)
    assert measurements_guaranteed(*sizes) < measurements_guaranteed(*sizes, uniform=True)


def test_the_uniform_guarantee_gives_a_restricted_isometry():
    rows = measurements_guaranteed(2, 20, uniform=True)
    matrix = np.random.default_rng(0).normal(0, rows**-0.5, (rows, 20))
    assert 0.1 < restricted_isometry(matrix, 4).delta < math.sqrt(2) - 1


@pytest.mark.parametrize(
    ("ensemble", "signal", "ratio"),
    [
        ("gaussian", "real", 0.3),
        ("gaussian", "nonnegative", 0.5),
        ("hadamard", "real", 0.5),
        ("fourier", "complex", 0.5),
    ],
)
def test_basis_pursuit_breaks_down_where_the_theory_says(ensemble, signal, ratio):
    measured = measure_transition(ensemble, ratio, trials=30, nonnegative=signal == "nonnegative")
    assert measured == pytest.approx(phase_transition(ratio, signal), abs=0.05)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="did you mean 'complex'"):
        phase_transition(0.5, "complx")
    with pytest.raises(InputError, match="ratio"):
        phase_transition(7)
    with pytest.raises(InputError, match="power of two"):
        measure_transition("hadamard", 0.5, unknowns=100)
