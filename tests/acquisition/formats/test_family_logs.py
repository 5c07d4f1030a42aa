"""Logs of rasters, S-matrices and fringes, made here from the definitions in the manual."""

import numpy as np
import pytest
from scipy.linalg import hadamard

import sparsescan
from acquisition.sampling.fourier import fourier_patterns
from devices.errors import InputError

Y, X = np.indices((12, 16))
SCENE = 0.2 + ((Y - 4) ** 2 + (X - 5) ** 2 < 12) + 0.6 * ((Y > 7) & (Y < 11) & (X > 8) & (X < 14))


def picture(values, **options):
    noisy = values + np.random.default_rng(0).normal(0, 0.003, np.shape(values))
    return sparsescan.reconstruct(sparsescan.open_scan(noisy, {"shape": SCENE.shape} | options))


def is_right(result, within=0.03):
    return not result.warnings and np.abs(result.image - SCENE).mean() < within


def test_the_advice_for_a_raster_works():
    with pytest.raises(InputError, match="--family raster"):
        picture(SCENE.ravel(), order="auto")
    assert is_right(picture(SCENE.ravel(), family="raster"))


def test_a_serpentine_is_recognised_and_can_be_stated():
    values = np.where(Y % 2, SCENE[:, ::-1], SCENE).ravel()
    guessed = picture(values, family="raster")
    assert is_right(guessed)
    assert any("--order serpentine" in note for note in guessed.notes)
    assert is_right(picture(values, family="raster", order="serpentine"))
    assert not is_right(picture(values, family="raster", order="rows"))


def test_a_raster_that_stopped_early_has_its_first_rows():
    assert np.abs(picture(SCENE.ravel()[:100], family="raster").image - SCENE)[:6].max() < 0.1


def test_a_raster_of_another_shape_or_of_noise_is_doubted():
    assert "rows of 16 readings" in picture(SCENE.ravel(), family="raster", shape=(16, 12)).warnings[0]
    assert "no more alike" in picture(np.random.default_rng(1).random(192), family="raster").warnings[0]


@pytest.mark.parametrize("paired", [False, True])
def test_an_s_matrix_of_quadratic_residues(paired):
    first_row = np.isin(np.arange(199), np.arange(199) ** 2 % 199)  # the next prime 4k - 1 above 192 pixels
    light = np.array([np.roll(first_row, -shift)[:192] @ SCENE.ravel() for shift in range(199)])
    assert is_right(
        picture(np.c_[light, SCENE.sum() - light].ravel() if paired else light, family="s-matrix")
    )


def fringe_log(phases_deg, count=192):
    patterns, light = fourier_patterns(SCENE.shape, "low-first", count), []
    for (ky, kx), is_lone in zip(
        patterns.frequencies[~patterns.is_sine], patterns.lacks_sine[~patterns.is_sine], strict=True
    ):
        for phase in phases_deg[: 2 if is_lone and len(phases_deg) == 4 else None]:
            light.append(
                np.sum(SCENE * (1 + np.cos(2 * np.pi * (ky * Y / 12 + kx * X / 16 + phase / 360)))) / 2
            )
    return np.array(light)


@pytest.mark.parametrize("phases_deg", [(0, 120, 240), (0, 180, 90, 270)])
@pytest.mark.parametrize(("count", "within"), [(192, 0.01), (95, 0.05)])
def test_three_and_four_steps_are_told_apart(phases_deg, count, within):
    assert is_right(picture(fringe_log(phases_deg, count), family="fourier"), within)


def test_fringes_in_another_order_are_doubted():
    assert picture(fringe_log((0, 180, 90, 270)), family="fourier", order="variable-density").warnings


def test_three_steps_that_lost_a_reading_are_refused():
    with pytest.raises(InputError, match="lost triggers"):
        picture(fringe_log((0, 120, 240))[:-1], family="fourier")


def test_a_log_that_is_a_whole_multiple_too_long_gets_that_hint():
    masks = hadamard(64) > 0
    light = masks @ SCENE[:8, :8].ravel()
    config = sparsescan.load_config({"sampling": {"kind": "hadamard", "shape": 2 * [8], "ratio": 1}})
    pairs = np.c_[light, light[0] - light].ravel()
    for values, options in [
        (pairs, {"order": "natural"}),
        (pairs, {"plan": config}),
        (light, {"patterns": masks}),
    ]:
        with pytest.raises(InputError, match=r"--samples 7\b.*--frames 7") as refusal:
            picture(values.repeat(7), shape=(8, 8), **options)
        assert "lost triggers" not in str(refusal.value)
