import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruction.operators.frames import FramesOperator
from reconstruction.operators.hadamard import HadamardOperator
from reconstruction.priors.low_rank import shrink_blocks
from reconstruction.priors.temporal import _step_in_time
from reconstruction.series.windows import LONGEST, windows


def random_series(seed, shape, is_complex):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape), np.float32)
    return (real + 1j * imaginary).astype(np.complex64) if is_complex else real


@given(st.integers(0, 99), st.integers(2, 9), st.booleans(), st.floats(2, 12))
def test_blocks_are_shrunk_as_their_singular_values_say(seed, frames, is_complex, threshold):
    series = random_series(seed, (frames, 16, 8), is_complex)
    shrunk = shrink_blocks(series, threshold, (0, 0))
    for top in (0, 8):
        block, found = (each[:, top : top + 8].reshape(frames, -1) for each in (series, shrunk))
        left, values, right = np.linalg.svd(np.concatenate([block.real, block.imag]), full_matrices=False)
        expected = left * (values**5 / (values**4 + threshold**4)) @ right
        np.testing.assert_allclose(np.concatenate([found.real, found.imag]), expected, atol=1e-4)


@given(st.integers(1, 19), st.integers(1, 19), st.integers(0, 30), st.integers(0, 30))
def test_every_pixel_lies_in_a_block_wherever_the_grid_is(height, width, down, across):
    series = 1 + np.abs(random_series(0, (3, height, width), False))
    np.testing.assert_allclose(shrink_blocks(series, 1e-2, (down, across)), series, atol=0.05)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_step_in_time_projects_the_differences(is_complex):
    image, dual = random_series(0, (5, 12), is_complex), random_series(1, (4, 12), is_complex)
    bounds, out = np.abs(random_series(2, (4, 12), False)), np.zeros_like(image)
    moved = dual + 0.3 * np.diff(image, axis=0)
    projected = moved * np.minimum(1, bounds / np.abs(moved))
    differences = np.diff(np.eye(5), axis=0)
    expected_out, expected_dual = differences.T @ (2 * projected - dual), dual + 1.5 * (projected - dual)
    views = [each.view(np.float32) for each in (image, dual, bounds, out)]
    _step_in_time(*views, np.float32([0.3, 1.5]), np.array([0, 12]))
    np.testing.assert_allclose(out, expected_out, atol=1e-5)
    np.testing.assert_allclose(dual, expected_dual, atol=1e-5)


def test_the_frames_operator_is_block_diagonal():
    columns = np.arange(16, dtype=np.uint32)
    operators = [HadamardOperator((4, 4), np.uint32(rows), columns) for rows in ([0, 3, 5], [1, 2])]
    whole, image = FramesOperator(operators), random_series(0, (2, 4, 4), False)
    matrix = np.stack([whole.forward(unit.reshape(2, 4, 4)) for unit in np.eye(32, dtype="f4")], 1)
    assert not matrix[:3, 16:].any()
    assert not matrix[3:, :16].any()
    data = whole.forward(image)
    np.testing.assert_allclose(whole.adjoint(data).ravel(), matrix.T @ data, atol=1e-5)
    np.testing.assert_allclose(whole.normal(image).ravel(), matrix.T @ data, atol=1e-5)


@given(st.integers(2, 400))
def test_windows_are_short_and_their_shares_add_up_to_one(frames):
    total = np.zeros(frames)
    for window in windows(frames):
        assert window.stop - window.start <= LONGEST
        total[window.start : window.stop] += window.shares
    np.testing.assert_allclose(total, 1, atol=1e-6)
