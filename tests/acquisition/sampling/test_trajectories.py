import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from acquisition.sampling.trajectories import radial_positions, spiral_positions


def degrees(spokes):
    return np.degrees(np.arctan2(*spokes[:, -1].T))


@given(
    st.sampled_from([radial_positions, spiral_positions]),
    st.integers(1, 90),
    st.integers(1, 90),
    st.floats(1e-3, 1),
)
def test_any_size_hits_the_ratio_within_the_grids_ellipse(make, height, width, ratio):
    positions = make((height, width), ratio)
    readouts, samples, _ = positions.shape
    assert abs(readouts * samples - ratio * height * width) <= max(readouts, samples)
    radii = np.hypot(positions[..., 0] / height, positions[..., 1] / width)
    assert radii.max() <= 0.50001
    assert not radii.min(axis=1).any()


def test_spoke_angles():
    assert np.diff(degrees(radial_positions((64, 64), 0.5))) % 360 == pytest.approx(111.246, abs=1e-3)
    uniform = degrees(radial_positions((60, 60), 0.5, golden=False))
    assert np.sort(uniform) == pytest.approx(np.arange(0, 180, 6), abs=1e-3)
    assert np.diff(np.sort(uniform[:8]), append=180).max() < 40


def test_oversampling_refines_the_same_spokes():
    assert radial_positions((32, 48), 0.5, oversampling=2)[:, ::2] == pytest.approx(
        radial_positions((32, 48), 0.5)
    )


@pytest.mark.parametrize(("ratio", "covered"), [(0.25, 10), (1, 47)])
def test_a_spiral_reaches_the_edge_and_meets_nyquist_at_the_centre(ratio, covered):
    positions = spiral_positions((96, 96), ratio, interleaves=6)
    assert len(positions) == 6
    assert np.hypot(*positions[:, -1].T).min() > 47
    assert np.linalg.norm(np.diff(positions, axis=1), axis=-1).max() < 1
    grid = np.argwhere(np.ones((96, 96))) - 48
    assert KDTree(positions.reshape(-1, 2)).query(grid[np.hypot(*grid.T) < covered])[0].max() < 0.71
