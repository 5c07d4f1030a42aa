import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from reconstruction.priors.patches import PatchGroups


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 5))
def test_no_threshold_gives_the_image_back(height, width, shift):
    image = np.random.default_rng(0).random((height, width), np.float32)
    np.testing.assert_allclose(PatchGroups(image, shift).filter(image, 1e-9), image, atol=2e-6)


def test_groups_are_the_nearest_patches_by_brute_force():
    image = np.random.default_rng(0).random((30, 33), np.float32)
    patches = sliding_window_view(image, (6, 6))
    y, x = np.indices(patches.shape[:2])
    for group in PatchGroups(image)._groups:
        top, left = divmod(int(group[0]), 33)
        distances = ((patches - patches[top, left]) ** 2).sum((2, 3))
        distances[(abs(y - top) > 10) | (abs(x - left) > 10)] = np.inf
        assert list(group) == list((33 * y + x).ravel()[np.argsort(distances, axis=None)[:16]])


def test_one_group_is_shrunk_in_scipys_dct():
    """An image of one patch stacks 16 copies of it, which puts 4 times its DCT in one Haar coefficient."""
    image = np.random.default_rng(0).standard_normal((6, 6)).astype(np.float32)
    spectrum = fft.dctn(image, norm="ortho")
    gains = np.maximum(0, 1 - (2.5 / (4 * spectrum)) ** 4)
    gains[0, 0] = 1
    assert 5 < np.count_nonzero(gains) < 30
    np.testing.assert_allclose(
        PatchGroups(image).filter(image, 2.5), fft.idctn(gains * spectrum, norm="ortho"), atol=1e-5
    )
