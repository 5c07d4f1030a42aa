import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import InputError
from reconstruction.theory.matrices import as_matrix
from reconstruction.theory.projections import (
    PROJECTIONS,
    RandomProjection,
    distortion,
    jl_dimension,
    sketched_least_squares,
)


@given(st.sampled_from(list(PROJECTIONS)), st.integers(1, 20), st.integers(0, 20), st.integers(0, 99))
def test_the_adjoint_is_the_transpose_and_a_seed_repeats(kind, rows, spare, seed):
    matrix = as_matrix(RandomProjection(kind, rows, rows + spare, seed=seed))
    again = RandomProjection(kind, rows, rows + spare, seed=seed)
    np.testing.assert_allclose(again.adjoint(np.eye(rows)), matrix.T, atol=1e-6)


def test_each_kind_has_its_defining_structure():
    matrices = {kind: as_matrix(RandomProjection(kind, 48, 256)) for kind in PROJECTIONS}
    for kind in ("sign", "hadamard"):
        np.testing.assert_allclose(abs(matrices[kind]), 48**-0.5, rtol=1e-6)
    for kind in ("subspace", "hadamard"):
        np.testing.assert_allclose(matrices[kind] @ matrices[kind].T, np.eye(48) * 256 / 48, atol=1e-5)
    assert set(np.unique(matrices["achlioptas"])) == {-0.25, 0, 0.25}
    assert np.mean(matrices["achlioptas"] == 0) == pytest.approx(2 / 3, abs=0.02)
    assert (abs(matrices["countsketch"]).sum(axis=0) == 1).all()
    assert np.mean(matrices["gaussian"] ** 4) * 48**2 == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("kind", PROJECTIONS)
def test_distances_survive_at_the_johnson_lindenstrauss_dimension(kind):
    points = np.random.default_rng(1).random((40, 700)) * np.linspace(0, 3, 40)[:, None]
    projection = RandomProjection(kind, jl_dimension(40, 0.4), 700)
    errors = distortion(points, projection.forward(points.T).T)
    assert 0.02 < abs(errors).max() < 0.4


def test_the_dimension_and_distortion_by_hand():
    assert jl_dimension(10**6, 0.5) == 664
    assert distortion(np.array([[0.0], [0], [1]]), np.array([[0.0], [0], [2]])).tolist() == [3, 3]


@pytest.mark.parametrize("kind", PROJECTIONS)
def test_a_sketch_costs_the_residual_that_theory_says(kind):
    rng = np.random.default_rng(0)
    matrix, data = rng.standard_normal((500, 10)), rng.standard_normal(500)
    least = np.linalg.lstsq(matrix, data)[1][0]
    solutions = [sketched_least_squares(matrix, data, 40, kind=kind, seed=seed) for seed in range(1, 41)]
    excess = np.mean([np.sum((matrix @ x - data) ** 2) / least - 1 for x in solutions])
    assert excess == pytest.approx(10 / (40 - 10 - 1), rel=0.3)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="did you mean 'gaussian'"):
        RandomProjection("gausian", 2, 4)
    with pytest.raises(InputError, match="1 to 4 rows"):
        RandomProjection("sign", 5, 4)
    with pytest.raises(InputError, match="epsilon"):
        jl_dimension(10, 1)
    with pytest.raises(InputError, match="more rows than the 3 unknowns"):
        sketched_least_squares(np.ones((9, 3)), np.ones(9), 3)
