import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.sampling.trajectories import radial_positions, spiral_positions
from devices.errors import InputError
from devices.mri.scanner_config import SimulatedMriTable
from reconstruction.operators.nufft import NufftOperator, density_weights, grid_coils
from reconstruction.threads import second_core


def complex_noise(random, shape):
    return (random.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def close(got, expected, tolerance=2e-5):
    return np.linalg.norm(got.ravel() - expected.ravel()) <= tolerance * np.linalg.norm(expected)


@given(st.integers(1, 23), st.integers(1, 23), st.integers(1, 3), st.integers(1, 2), st.booleans())
def test_forward_adjoint_and_normal_are_those_of_the_dense_matrix(height, width, coils, sets, threaded):
    random, shape = np.random.default_rng(height), (height, width)
    positions = random.uniform(-0.7, 0.7, (4, 9, 2)) * shape  # some lie beyond the grid's edge
    maps, weights = complex_noise(random, (coils, sets, *shape)), random.random((4, 9))
    pixels = (np.indices(shape).reshape(2, -1).T - np.array(shape) // 2) / shape
    fourier = np.exp(-2j * np.pi * positions.reshape(-1, 2) @ pixels.T) / np.sqrt(len(pixels))
    matrix = np.einsum("k,kp,csp->cksp", np.sqrt(weights.ravel()), fourier, maps.reshape(coils, sets, -1))
    matrix = matrix.reshape(coils * 36, -1)

    operator = NufftOperator(positions, shape, maps, weights)
    image, data = complex_noise(random, operator.image_shape), complex_noise(random, operator.data_shape)
    assert close(operator.forward(image), matrix @ image.ravel())
    assert close(operator.adjoint(data), matrix.conj().T @ data.ravel())
    assert close(operator.as_linear_operator() @ image.ravel(), matrix @ image.ravel())
    assert close(operator.weigh(data), data * np.sqrt(weights))
    with second_core(threaded):
        assert close(operator.normal(image), matrix.conj().T @ (matrix @ image.ravel()))


def test_dot_test_and_toeplitz_at_a_real_size():
    random, shape = np.random.default_rng(0), (230, 180)
    operator = NufftOperator(radial_positions(shape, 0.2), shape)
    image, data = complex_noise(random, operator.image_shape), complex_noise(random, operator.data_shape)
    forward = operator.forward(image)
    assert np.vdot(data, forward) == pytest.approx(np.vdot(operator.adjoint(data), image), rel=1e-4)
    assert close(operator.normal(image), operator.adjoint(forward))


def test_weights_are_the_area_that_a_sample_stands_for():
    grid = np.argwhere(np.ones((12, 15))) - [6.0, 7.0]
    assert density_weights(grid, (12, 15)) == pytest.approx(1, abs=1e-3)
    assert density_weights(np.stack([grid] * 4), (12, 15)) == pytest.approx(0.25, abs=1e-3)
    assert density_weights(grid[::7], (12, 15)) == pytest.approx(1, abs=1e-3)
    spokes = radial_positions((64, 64), 2, golden=False, oversampling=2)
    radii = np.hypot(spokes[..., 0], spokes[..., 1])
    ring = (radii > 3) & (radii < 26)
    assert density_weights(spokes, (64, 64))[ring] == pytest.approx(np.pi * radii[ring] / 256, rel=0.03)


@pytest.mark.parametrize(
    "positions", [radial_positions((49, 40), 2, oversampling=2), spiral_positions((49, 40), 1)]
)
def test_gridding_the_virtual_scanners_data_gives_its_object(tmp_path, positions):
    y, x = np.indices((49, 40))
    scene = np.exp(-((y - 15) ** 2 + (x - 25) ** 2) / 20) + 3 * np.exp(-((y - 30) ** 2 + (x - 17) ** 2) / 8)
    np.save(tmp_path / "a.npy", scene)
    with SimulatedMriTable(scene=tmp_path / "a.npy", coils=4, ideal=True).build(scene.shape, 0) as scanner:
        samples = np.stack([scanner.readout(0, readout, 0)[0] for readout in positions], axis=1)
    coils = grid_coils(samples, positions, scene.shape, density_weights(positions, scene.shape))
    assert close(np.linalg.norm(coils, axis=0), scene, 0.05)


def test_mistakes(monkeypatch):
    positions = radial_positions((8, 8), 1)
    with pytest.raises(InputError, match="finite"):
        NufftOperator(positions * np.nan, (8, 8))
    with pytest.raises(InputError, match="maps of shape"):
        NufftOperator(positions, (8, 8), np.ones((2, 8, 8)))
    with pytest.raises(InputError, match="weights of 0 or more"):
        NufftOperator(positions, (8, 8), weights=-np.ones((8, 8)))
    monkeypatch.setitem(sys.modules, "finufft", None)
    with pytest.raises(InputError, match="'mri' extra"):
        density_weights(positions, (8, 8))


@pytest.mark.parametrize("length", [384, 385, 2048])
def test_weights_on_either_side_of_the_limit_of_single_precision(length):
    line = np.column_stack([np.zeros(length), np.arange(length) - length // 2])
    assert density_weights(np.stack([line] * 2), (4, length)) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("make", [radial_positions, spiral_positions])
@pytest.mark.parametrize("ratio", [0.3, 1])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_norm_is_just_above_the_largest_singular_value(make, ratio, weighted):
    positions = make(shape := (14, 12), ratio)
    maps = complex_noise(np.random.default_rng(0), (2, 1, *shape))
    operator = NufftOperator(positions, shape, maps, density_weights(positions, shape) if weighted else None)
    assert 1 <= operator.norm / np.linalg.norm(operator._dense(), 2) <= 1.04
