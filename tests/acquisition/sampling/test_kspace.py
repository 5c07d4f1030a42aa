import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from acquisition.sampling.kspace import cartesian_positions
from devices.errors import InputError

KINDS = ["lines", "regular-lines", "points", "poisson"]


def mask(kind, shape, ratio, **options):
    places = cartesian_positions(kind, shape, ratio, **options).reshape(-1, 2) + np.array(shape) // 2
    counts = np.zeros(shape, int)
    assert places.min() >= 0
    np.add.at(counts, tuple(places.astype(int).T), 1)
    assert counts.max() == 1
    return counts == 1


@settings(max_examples=150)
@given(st.sampled_from(KINDS), st.integers(1, 40), st.integers(1, 40), st.floats(1e-6, 1), st.integers(0, 9))
def test_any_size_hits_any_ratio_and_holds_the_centre(kind, height, width, ratio, seed):
    chosen = mask(kind, (height, width), ratio, seed=seed)
    unit = width if "lines" in kind else 1
    assert chosen.sum() == unit * max(1, round(ratio * (height * width // unit)))
    assert chosen[height // 2, width // 2]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("height", [64, 65])
def test_calibration_comes_first_and_partial_fourier_leaves_one_side_out(kind, height):
    options = {"calibration": 10, "partial_fourier": 0.625}
    chosen = mask(kind, (height, 48), 0.4, **options)
    assert chosen.mean() == pytest.approx(0.4, abs=0.01)
    assert chosen[27:37, 19:29].all()
    assert not chosen[:24].any()
    first = cartesian_positions(kind, (height, 48), 0.4, **options)[: 10 if "lines" in kind else 100]
    assert abs(first[..., 0]).max() == 5
    assert mask(kind, (height, 48), 0.5, partial_fourier=0.5, calibration=0)[33:].all()


def test_regular_lines_are_regular():
    assert np.flatnonzero(mask("regular-lines", (64, 4), 0.25, calibration=0)[:, 0]).tolist() == [
        *range(0, 64, 4)
    ]


@pytest.mark.parametrize("kind", ["lines", "points", "poisson"])
def test_density_falls_outwards_and_the_seed_matters(kind):
    chosen = mask(kind, (256, 64), 0.25, calibration=0)
    assert chosen[96:160].mean() > 2 * chosen[np.r_[:32, 224:256]].mean() > 0
    assert np.array_equal(chosen, mask(kind, (256, 64), 0.25, calibration=0))
    assert not np.array_equal(chosen, mask(kind, (256, 64), 0.25, calibration=0, seed=1))


def test_poisson_discs_leave_neither_clumps_nor_holes():
    everywhere = np.argwhere(np.ones((96, 96))) - 48
    gaps = {}
    for kind in ("poisson", "points"):
        points = cartesian_positions(kind, (96, 96), 0.1)[:, 0]
        tree, outer = KDTree(points), points[np.hypot(*points.T) > 30]
        gaps[kind] = tree.query(outer, 2)[0][:, 1].min(), tree.query(everywhere)[0].max()
    assert gaps["poisson"][0] > 2.5 * gaps["points"][0]
    assert gaps["poisson"][1] < gaps["points"][1]


def test_impossible_requests_name_their_keys():
    with pytest.raises(InputError, match=r"sampling\.calibration = 32 alone takes a ratio of 0\.5"):
        cartesian_positions("lines", (64, 64), 0.25, calibration=32)
    with pytest.raises(InputError, match=r"sampling\.partial_fourier = 0\.6"):
        cartesian_positions("poisson", (64, 64), 0.9, partial_fourier=0.6)
