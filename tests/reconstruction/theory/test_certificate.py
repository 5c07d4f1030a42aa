import cvxpy
import numpy as np
import pytest

from reconstruction.theory.certificate import dual_certificate


@pytest.mark.parametrize("complex_", [False, True])
def test_a_certificate_exists_exactly_when_an_independent_solver_finds_the_signal(complex_):
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if complex_ else 0)

    verdicts = []
    for sparsity in [2, 3, 4, 5, 6, 7] * 3:
        matrix, signal = draw(10, 24), rng.permutation(np.r_[draw(sparsity), np.zeros(24 - sparsity)])
        x = cvxpy.Variable(24, complex=complex_)
        cvxpy.Problem(cvxpy.Minimize(cvxpy.norm1(x)), [matrix @ x == matrix @ signal]).solve()
        found = dual_certificate(matrix, signal)
        assert found.unique == (np.abs(x.value - signal).max() < 1e-3)
        dual, on = matrix.conj().T @ found.vector, signal != 0
        np.testing.assert_allclose(dual[on], signal[on] / abs(signal[on]), atol=1e-10)
        assert abs(dual[~on]).max() == pytest.approx(found.peak)
        verdicts.append(found.unique)
    assert 4 <= sum(verdicts) <= 14


@pytest.mark.parametrize("scale", [1e-9, 1, 1e13])
def test_a_tie_is_not_unique_at_any_scale(scale):
    matrix = scale * np.array([[1.0, 0, 1], [0, 1, 0]])
    assert not dual_certificate(matrix, np.array([1.0, 0, 0])).unique
    assert dual_certificate(matrix, np.array([1.0, 0, 1])).vector is None
    assert dual_certificate(matrix, np.array([1e-7, 1, 0])).unique
    assert dual_certificate(matrix, np.zeros(3)).unique
