import numpy as np
import pytest

from acquisition.scan.value import GridSlice, MriScan, Record, TrajectorySlice
from reconstruction.coils.whiteness import noise_share
from sparsescan import Settings, reconstruct
from tests.acquisition.formats.samples import coil_images, fft, kspace, picture, radial, sampled

LINES = np.broadcast_to(
    ((np.random.default_rng(0).random(64) < 0.5) | (abs(np.arange(64) - 32) < 8))[:, None], (64, 64)
)
FULL = np.ones((64, 64), bool)


def on_grid(k, mask=FULL, **settings):
    scan = MriScan([GridSlice(k * mask, mask)], mask.shape, len(k), Record(1, 1))
    return reconstruct(scan, Settings(**settings))


def off_grid(samples, per_pixel, side):
    part = TrajectorySlice(samples, (side * per_pixel).astype(np.float32))
    return reconstruct(MriScan([part], (side, side), len(samples), Record(1, 1)))


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("mask", [FULL, LINES])
@pytest.mark.parametrize("coils", [1, 3])
@pytest.mark.parametrize("prior", ["wavelet", "none"])
def test_spikes_and_short_bursts_are_left_out(mask, coils, prior):
    clean = kspace(coils, (64, 64))
    spiked = clean.copy()
    spiked[:, 30, 55:57] = spiked[-1, 38, 4] = 0.5 * abs(clean).max()
    result = on_grid(spiked, mask, prior=prior)
    assert error(result.image, on_grid(clean, mask, prior=prior).image) < 0.02
    assert [note[-3:] for note in result.notes if "spike" in note] == [": 3"]


def test_a_spike_on_a_spoke_is_left_out():
    clean = sampled(coil_images(2, 32, 32), positions := radial(40, 64))
    spiked = clean.copy()
    spiked[:, 7, 55] = abs(clean).max()
    assert error(off_grid(spiked, positions, 32).image, off_grid(clean, positions, 32).image) < 0.02


@pytest.mark.parametrize("body", [1, picture(64, 64)])
def test_the_peaks_of_a_striped_object_are_no_spikes(body):
    stripes = body * (1 + np.cos(np.pi * np.add.outer(np.arange(64) / 2, np.arange(64) / 4)))
    result = on_grid(fft(stripes)[None] + 1e-4)
    assert not result.notes


@pytest.mark.parametrize(("first", "warned"), [(32, True), (31, True), (36, True), (24, False)])
def test_a_one_sided_centre(first, warned):
    for mask in (FULL & (np.arange(64) >= first), FULL & (np.arange(64) <= 64 - first)[:, None]):
        assert ("one side only" in " ".join(on_grid(kspace(1, (64, 64)), mask).warnings)) == warned


def test_half_spokes_over_half_a_turn_are_one_sided():
    positions = radial(40, 64)[:, 32:]
    assert "one side only" in off_grid(sampled(coil_images(1, 32, 32), positions), positions, 32).warnings[0]


def test_a_trajectory_that_is_not_the_samples():
    samples = sampled(coil_images(3, 32, 32) * np.linspace(0, 1, 32), positions := radial(40, 64))
    assert not off_grid(samples, positions, 32).warnings
    moved = sampled(np.roll(coil_images(3, 32, 32), 6, 1), positions)
    assert "--trajectory" in off_grid(moved, np.random.default_rng(1).permutation(positions), 32).warnings[0]


@pytest.mark.parametrize("coils", [1, 3])
@pytest.mark.parametrize("body", [1, picture(32, 32)])
def test_full_noise_free_samples_keep_their_texture(coils, body):
    images = (
        body
        * (1 + 0.3 * np.random.default_rng(2).normal(size=(32, 32)))
        * np.exp(1j * np.arange(coils))[:, None, None]
    )
    positions = np.moveaxis(np.indices((32, 32)) - 16, 0, -1) / 32
    assert error(off_grid(fft(images), positions, 32).image, np.linalg.norm(images, axis=0)) < 0.01


def test_detail_is_told_from_noise():
    grain = np.random.default_rng(3).normal(size=(64, 64, 2)) @ [1, 1j]
    radii = np.hypot(*(np.indices((64, 64)) - 32))
    assert noise_share(fft(grain * picture(64, 64))[None], radii) < 0.05
    assert noise_share(fft(grain)[None], radii) > 0.6
    assert noise_share((fft(grain) * (np.random.default_rng(4).random((64, 64)) < 0.3))[None], radii) is None


def test_undersampled_texture_keeps_its_measured_lines():
    k = fft(picture(64, 64) * (1 + 0.6 * np.random.default_rng(5).normal(size=(64, 64))))[None]
    assert error(fft(on_grid(k, LINES, phase=True).image)[LINES], k[0, LINES]) < 1e-3
