import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruction.coils.espirit import espirit, find_centre
from reconstruction.coils.mixing import mixing
from reconstruction.operators.fftw import PLANE, centred_fft


def test_the_maps_are_the_true_sensitivities_with_the_objects_phase():
    y, x = np.meshgrid((np.arange(70) - 35) / 70, (np.arange(61) - 30) / 61, indexing="ij")
    true = np.stack([np.exp(a * y + b * x) for a, b in [(2, 1j), (-2, 1), (1j, 2), (0.5, -2 + 1j)]])
    true = true / np.linalg.norm(true, axis=0) * np.exp(2j * (x + y**2))
    scene = (np.hypot(y - 0.05, x) < 0.33) * (1 + 0.3 * np.cos(25 * x * y))
    kspace = centred_fft((true * scene).astype(np.complex64), PLANE)
    maps = espirit(find_centre(kspace, np.ones(scene.shape, bool)), scene.shape, 0.0, None)
    assert maps.shape == (4, 1, 70, 61)
    assert np.linalg.norm(maps[:, 0] - true, axis=0)[scene > 0].max() < 0.1
    assert np.abs(maps[:, 0, 0, 0]).max() < 0.1


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.5, 1))
def test_the_centre_holds_only_measured_samples(height, width, share):
    mask = np.random.default_rng(height).random((height, width)) < share
    places = (np.arange(mask.size).reshape(mask.shape) + 1) * mask
    centre = find_centre(places[None], mask)
    assert centre.block.all()
    assert bool(centre.block.size) == mask[height // 2, width // 2]
    assert (
        not mask[height // 2, width // 2] or centre.block[0][centre.origin] == places[height // 2, width // 2]
    )
    assert not mask.all() or centre.block.shape[1:] == (min(height, 24), min(width, 24))


def test_virtual_coils_have_white_noise_and_lose_nothing_of_a_low_rank_signal():
    rng = np.random.default_rng(0)
    white = rng.standard_normal((6, 20_000, 2)) @ [1, 1j] / 2**0.5
    noise = (np.eye(6) + 0.4 * rng.standard_normal((6, 6))) @ white
    signal = (rng.standard_normal((6, 3, 2)) @ [1, 1j]) @ rng.standard_normal((3, 500))
    mix = mixing(signal, np.arange(500), noise, 3)
    np.testing.assert_allclose(
        np.cov(mix.forward @ noise), mix.noise**2 * np.eye(3), atol=0.01 * mix.noise**2
    )
    np.testing.assert_allclose(mix.backward @ mix.forward @ signal, signal, atol=1e-4)


@pytest.mark.parametrize(("faint", "kept"), [(0, 5), (8, 8)])
def test_only_coils_that_hold_nothing_but_noise_are_left_out(faint, kept):
    random = np.random.default_rng(0)
    signal, noise, prescan = random.normal(size=(3, 8, 4000, 2)) @ [1, 1j]
    strengths = np.c_[[1000, 800, 500, 300, 200, faint, faint, faint]]
    samples = np.linalg.qr(random.normal(size=(8, 8)))[0] @ (strengths * signal) + noise
    assert len(mixing(samples, random.random(4000), prescan, None).forward) == kept
