import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from reconstruction.priors.patches import PatchGroups


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 5))
def test_a_slight_threshold_gives_the_image_back(height, width, shift):
    image = np.random.default_rng(0).random((height, width), np.float32)
    np.testing.assert_allclose(PatchGroups(image, shift).filter(image, 1e-3), image, atol=2e-3)


def test_groups_are_the_nearest_patches_by_brute_force():
    image = np.random.default_rng(0).random((30, 33), np.float32)
    patches = sliding_window_view(image, (5, 5))
    y, x = np.indices(patches.shape[:2])
    for group in PatchGroups(image)._groups:
        top, left = divmod(int(group[0]), 33)
        distances = ((patches - patches[top, left]) ** 2).sum((2, 3))
        distances[(abs(y - top) > 10) | (abs(x - left) > 10)] = np.inf
        assert list(group) == list((33 * y + x).ravel()[np.argsort(distances, axis=None)[:24]])


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_groups_are_shrunk_in_their_singular_vectors_and_averaged(dtype):
    image = np.random.default_rng(0).standard_normal((14, 32), np.float32).view(dtype)
    groups, width = PatchGroups(image.real), image.shape[1]
    total, cover = np.zeros_like(image), np.zeros(image.shape)
    for group in groups._groups:
        places = [
            np.s_[top : top + 5, left : left + 5] for top, left in (divmod(int(c), width) for c in group)
        ]
        rows = np.stack([image[place].ravel().view(np.float32) for place in places])
        left, values, right = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
        gains = values**4 / (values**4 + (0.9**2 * rows.shape[1]) ** 2)
        shrunk = (rows.mean(0) + left * (gains * values) @ right).astype(np.float32).view(dtype)
        for place, patch in zip(places, shrunk, strict=True):
            total[place] += patch.reshape(5, 5) / (1 + gains.sum())
            cover[place] += 1 / (1 + gains.sum())
    np.testing.assert_allclose(groups.filter(image, 0.9), total / cover, atol=1e-4)
    assert np.std(total / cover) < 0.8 * np.std(image)
