import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import InputError
from reconstruction.scoring import score

TRUTH = np.random.default_rng(0).random((20, 30))
TRUTH[0, 0] = 2


@given(st.floats(-9, 13))
def test_psnr_is_relative_to_the_true_peak_at_any_scale(exponent):
    scale = 10**exponent
    found = score((TRUTH + 0.02) * scale, TRUTH * scale)
    assert found.psnr_db == pytest.approx(40)
    assert found.ssim == pytest.approx(score(TRUTH + 0.02, TRUTH).ssim)


def test_a_wrong_gain_is_an_error_and_a_phase_is_not():
    assert score(2 * TRUTH, TRUTH).psnr_db < 12
    assert score(TRUTH, TRUTH * np.exp(1j * TRUTH)).psnr_db > 200


def test_one_true_plane_stands_for_every_frame():
    noisy = TRUTH + np.random.default_rng(1).normal(0, 0.2, TRUTH.shape)
    alone, stack = score(noisy, TRUTH), score(np.stack([noisy, TRUTH]), TRUTH)
    assert stack.psnr_db == pytest.approx(alone.psnr_db + 10 * np.log10(2))
    assert stack.ssim == pytest.approx((alone.ssim + 1) / 2)


@given(st.integers(1, 9), st.integers(1, 9))
def test_an_exact_image_of_any_size_gives_valid_json(height, width):
    truth = TRUTH[:height, :width]
    summary = json.loads(json.dumps(score(truth, truth).summary(), allow_nan=False))
    assert summary == {"psnr_db": None, "ssim": pytest.approx(1) if min(height, width) > 2 else None}


@pytest.mark.parametrize(("image", "truth"), [(TRUTH.T, TRUTH), (TRUTH, 0 * TRUTH), (TRUTH * np.nan, TRUTH)])
def test_what_cannot_be_scored_is_refused(image, truth):
    with pytest.raises(InputError, match="cannot score"):
        score(image, truth)
