"""Rasters, S-matrices and Fourier fringes: against their definitions, and from a config back to the scene."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import sparsescan
from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.fourier import FOURIER_ORDERS, fourier_patterns
from acquisition.sampling.raster import raster_patterns
from acquisition.sampling.simplex import simplex_patterns, simplex_size
from reconstruction.operators.patterns import pattern_operator, scaled_pattern_operator
from reconstruction.service.plots import plots
from sparsescan.testing import Emulator

SHAPES = st.tuples(st.integers(1, 9), st.integers(1, 9))
SAMPLINGS = [
    {"kind": "raster"},
    {"kind": "raster", "order": "serpentine", "differential": True},
    {"kind": "s-matrix"},
    {"kind": "s-matrix", "differential": False},
    {"kind": "fourier"},
    {"kind": "fourier", "steps": 3},
    {"kind": "fourier", "order": "variable-density"},
]
every_sampling = pytest.mark.parametrize(
    "sampling", SAMPLINGS, ids=lambda keys: " ".join(map(str, keys.values()))
)


def config(sampling, shape, ratio, **device):
    device = {"kind": "simulated-camera", "mirrors": [256, 256], **device}
    return {"device": device, "sampling": {**sampling, "shape": shape, "ratio": ratio}}


def masks(patterns):
    pixels = np.prod(patterns.shape)
    return np.unpackbits(patterns.packed(np.arange(len(patterns))), axis=1, count=pixels).astype(int)


def test_a_serpentine_turns_at_the_end_of_each_row():
    assert masks(raster_patterns((3, 3), "serpentine", 7)).argmax(1).tolist() == [0, 1, 2, 5, 4, 3, 6]


@pytest.mark.parametrize("size", [3, 7, 15, 19, 35, 63, 143, 255, 323])  # primes, 2^k - 1, and twin primes
def test_simplex_masks_are_an_s_matrix(size):
    matrix = masks(simplex_patterns((1, size), "cyclic", size))
    assert simplex_size(size) == size
    assert np.array_equal(4 * matrix @ matrix.T, (size + 1) * (np.eye(size) + 1))
    assert np.array_equal(matrix[1], np.roll(matrix[0], -1))


@given(SHAPES, st.booleans(), st.integers(0, 9))
def test_mask_operators_match_their_bitmaps(shape, signed, seed):
    pixels, random = shape[0] * shape[1], np.random.default_rng(seed)
    for patterns in (make(shape, "random", pixels, seed) for make in (raster_patterns, simplex_patterns)):
        indices = np.unique(random.integers(pixels, size=pixels))
        matrix = (2 * masks(patterns) - 1 if signed else masks(patterns))[indices]
        operator, data = pattern_operator(patterns, indices, signed), random.normal(size=len(indices))
        np.testing.assert_allclose(operator._dense(), matrix, atol=1e-5)
        np.testing.assert_allclose(operator.adjoint(data).ravel(), data @ matrix, atol=1e-4)


@given(SHAPES, st.sampled_from(FOURIER_ORDERS), st.integers(0, 9))
def test_all_fringes_are_an_orthonormal_basis_of_the_ffts_coefficients(shape, order, seed):
    pixels, random = shape[0] * shape[1], np.random.default_rng(seed)
    patterns, scene = fourier_patterns(shape, order, pixels, seed), random.random(shape)
    spectrum = np.fft.fft2(scene)[tuple(patterns.frequencies.T)]
    light = (scene.sum() + np.where(patterns.is_sine, spectrum.imag, spectrum.real)) / 2
    np.testing.assert_allclose(
        pattern_operator(patterns, np.arange(pixels), False).forward(scene), light, atol=1e-4
    )
    operator = scaled_pattern_operator(patterns, np.arange(pixels), True)[0]
    matrix, data = operator._dense(), random.normal(size=pixels)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(pixels), atol=1e-5)
    np.testing.assert_allclose(operator.adjoint(data).ravel(), data @ matrix, atol=1e-5)
    assert not patterns.frequencies[0].any()


@pytest.mark.parametrize(("steps", "dither", "phases"), [(3, 3, [0, 120, 240]), (4, 8, [0, 180, 90, 270])])
def test_dithered_bitmaps_average_to_the_fringes(steps, dither, phases):
    sampling = {"kind": "fourier", "shape": [5, 7], "ratio": 1, "steps": steps, "dither": dither}
    plan = sparsescan.load_config({"sampling": sampling}).plan()
    grey = bitmaps(plan, len(plan) - steps, len(plan)).unpack().reshape(-1, 5, dither, 7, dither).mean((2, 4))
    (ky, kx), (y, x) = plan.patterns.frequencies[-1], np.indices((5, 7))
    wanted = [(1 + np.cos(2 * np.pi * (ky * y / 5 + kx * x / 7 + phase / 360))) / 2 for phase in phases]
    assert np.abs(grey - wanted).max() <= 1 / dither**2
    assert np.abs((grey - wanted).sum((1, 2))).max() <= 0.51 / dither**2


@every_sampling
def test_a_whole_ideal_scan_gives_the_scene_back_quietly(sampling, tmp_path):
    scene = 300 * np.random.default_rng(0).random((15, 22))
    np.save(tmp_path / "scene.npy", scene)
    sparsescan.acquire(
        config(sampling, [15, 22], 1, ideal=True, scene=str(tmp_path / "scene.npy")), tmp_path / "s.h5"
    )
    scan = sparsescan.open_scan(tmp_path / "s.h5")
    result = sparsescan.reconstruct(scan)
    np.testing.assert_allclose(scan.record.truth, scene)
    assert not result.warnings
    if sampling["kind"] == "fourier":
        assert np.sqrt(np.mean((result.image - scene) ** 2)) < 300 * 10 ** (-30 / 20)
    else:
        assert np.abs(result.image - scene).max() < 1e-4 * 300


@pytest.mark.parametrize("sampling", [SAMPLINGS[0], *SAMPLINGS[3:]], ids=str)
def test_at_a_quarter_l1_beats_the_linear_inverse_and_every_tool_works(sampling, tmp_path):
    scan = sparsescan.acquire(config(sampling, [32, 32], 0.25))
    sparse, linear = sparsescan.reconstruct(scan), sparsescan.reconstruct(scan, {"prior": "none"})
    psnr_db = [sparsescan.score(result.image, scan.record.truth).psnr_db for result in (sparse, linear)]
    assert psnr_db[0] > max(psnr_db[1] + 1, 19)
    assert not sparse.warnings
    assert not sparsescan.validate(scan).warnings
    assert sparsescan.describe(scan)["family"] == sampling["kind"]
    assert 0 < plots(scan).sampling.mean() < 1


@every_sampling
@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_converted_scan_reads_back(sampling, suffix, tmp_path):
    loaded = sparsescan.load_config(config(sampling, [8, 10], 1, ideal=True))
    scan = sparsescan.acquire(loaded, tmp_path / "scan.h5")
    sparsescan.convert(tmp_path / "scan.h5", tmp_path / f"log.{suffix}")
    again = sparsescan.open_scan(tmp_path / f"log.{suffix}", {"plan": loaded} if suffix == "csv" else None)
    image = sparsescan.reconstruct(again, {"prior": "none"}, check=False).image * again.gain
    unit = scan.gain if suffix == "csv" else 1
    assert np.abs(image / unit - scan.record.truth).max() < 0.1


def test_three_steps_lose_the_lamps_drift_and_survive_a_saturated_all_on_fringe():
    flaws = {"ideal": True, "drift": 0.05, "drift_time_s": 0.02, "adc_bits": 16, "adc_fill": 1.1}
    scan = sparsescan.acquire(config({"kind": "fourier", "steps": 3}, [24, 24], 1, dark_offset=0.05, **flaws))
    result = sparsescan.reconstruct(scan)
    assert sparsescan.score(result.image, scan.record.truth).psnr_db > 30
    assert ["saturated" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("sampling", SAMPLINGS[:6], ids=str)
@pytest.mark.parametrize("delay", [-1, 2])
def test_late_readings_are_told_though_they_may_only_shift_the_image(sampling, delay):
    scan = sparsescan.acquire(config(sampling, [16, 16], 1))
    late = replace(scan, readings=np.roll(scan.readings, delay, axis=1))
    assert f"--delay {delay}" in sparsescan.reconstruct(late).warnings[-1]


def test_a_raster_in_too_little_light_says_so():
    scan = sparsescan.acquire(config({"kind": "raster"}, [32, 32], 1, read_noise=0.001))
    assert "noise makes up" in sparsescan.reconstruct(scan).warnings[0]


def test_another_kind_takes_its_own_order_and_pairing():
    raster = sparsescan.load_config("camera", {"sampling.kind": "raster"}).sampling
    assert (raster.order, raster.differential) == (None, False)
    left_over = {"sampling": {"kind": "fourier", "order": "zigzag"}}
    assert sparsescan.load_config(left_over).sampling.order == "low-first"


def test_fringes_are_exported_and_served_on_their_finer_grid(cli, tmp_path):
    small = ["--set", "sampling.shape=[4,6]"]
    assert (
        cli("patterns", "camera-fourier", "-o", tmp_path, "--width", 48, "--height", 32, *small).status == 0
    )
    loaded = sparsescan.load_config("camera-fourier", small[1:])
    assert json.loads((tmp_path / "manifest.json").read_text())["shape"] == [16, 24]
    picture = np.array(Image.open(tmp_path / "exposure-00007.png"))
    assert np.array_equal(picture[::2, ::2], bitmaps(loaded.plan(), 7, 8).unpack()[0])
    with Emulator(loaded) as emulator:
        served = sparsescan.acquire(
            sparsescan.load_config(emulator.config, {"device.preloaded": str(tmp_path)})
        )
    direct = sparsescan.acquire(loaded)
    assert np.array_equal(served.readings, direct.readings)
    assert served.gain == pytest.approx(direct.gain)


@pytest.mark.parametrize("kind", ["raster", "s-matrix", "fourier"])
def test_the_planner_takes_each_family(kind):
    found = sparsescan.plan(config({"kind": kind}, [16, 16], 0.5), quick=True).summary()
    assert (found["configured"]["kind"], found["configured"]["measurements"]) == (kind, 128)
    assert found["incoherence"]["copies"] == 0
