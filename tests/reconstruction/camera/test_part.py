from dataclasses import replace

import numpy as np
import pytest

from acquisition.sampling.hadamard import ORDERS, hadamard_patterns, scrambled_patterns
from acquisition.sampling.patterns import CameraPlan, MatrixPatterns, RandomPatterns, Role
from acquisition.scan.value import CameraScan, Record
from reconstruction.camera.part import CameraPart
from reconstruction.camera.readings import Readings
from reconstruction.operators.patterns import pattern_operator
from reconstruction.solvers.stopping import Run
from sparsescan import Settings, reconstruct, score

DEFAULT = Settings()


def psnr(scan, settings=DEFAULT):
    return score(reconstruct(scan, settings).image, scan.record.truth).psnr_db


def solved(patterns, scene, signed=True, settings=DEFAULT, noise=0.0, error=0.0):
    indices = np.arange(len(patterns))
    values = pattern_operator(patterns, indices, signed).forward(scene).astype(float) + error
    return CameraPart(patterns, Readings(indices, values, signed, noise)).solve(settings, Run())


@pytest.fixture(scope="module")
def scene(simulated):
    return simulated("camera", sampling__shape=[64, 64]).record.truth.astype(np.float32)


@pytest.mark.parametrize("shape", [[32, 32], [60, 100]])
@pytest.mark.parametrize("order", [*ORDERS, "scrambled"])
def test_an_ideal_full_scan_gives_the_scene_in_its_own_units(simulated, tmp_path, order, shape):
    picture = 7 * np.random.default_rng(0).random(shape)
    np.save(tmp_path / "scene.npy", picture)
    sampling = (
        {"kind": "scrambled-hadamard"} if order == "scrambled" else {"kind": "hadamard", "order": order}
    )
    scan = simulated(
        "camera",
        device__scene=str(tmp_path / "scene.npy"),
        device__ideal=True,
        sampling=sampling | {"shape": shape, "ratio": 1},
    )
    result = reconstruct(scan)
    assert np.abs(result.image - picture).max() < 1e-4
    assert result.converged
    assert not result.warnings


@pytest.mark.parametrize(
    ("kind", "ratio", "peer_db"), [("scrambled", 0.25, 31.4), ("cake-cutting", 0.1, 27.5)]
)
def test_photographs_beat_tuned_total_variation(yardstick, kind, ratio, peer_db):
    count, shape = int(ratio * 256**2), (256, 256)
    patterns = (
        scrambled_patterns(shape, count, 0) if kind == "scrambled" else hadamard_patterns(shape, kind, count)
    )
    photos = [yardstick.photo(name) for name in yardstick.PHOTOS]
    assert np.mean([yardstick.photo_psnr(solved(patterns, x).image, x) for x in photos]) >= peer_db


def test_the_nonlocal_prior_gives_the_better_picture(simulated):
    scan = simulated("camera-scrambled", sampling__shape=[96, 96], device__ideal=True)
    assert psnr(scan, Settings(prior="nonlocal")) > psnr(scan) + 1


@pytest.mark.parametrize("preset", ["camera", "camera-scrambled"])
@pytest.mark.parametrize(("snr_db", "ratio"), [(10, 0.5), (10, 0.05), (25, 0.2), (50, 0.5)])
def test_the_automatic_weight_is_near_the_best(simulated, preset, snr_db, ratio):
    scan = simulated(preset, sampling__shape=[64, 64], sampling__ratio=ratio, device__snr_db=snr_db)
    best = max(psnr(scan, Settings(weight=weight)) for weight in np.geomspace(1e-4, 0.3, 9))
    assert psnr(scan) > max(best - 0.5, psnr(scan, Settings(prior="none")))


@pytest.mark.parametrize("factor", [1e-9, 1e13])
def test_scaling_the_readings_only_scales_the_image(simulated, factor):
    scan = replace(simulated("camera-scrambled", sampling__shape=[48, 48]), saturation=None)
    plain, scaled = reconstruct(scan), reconstruct(replace(scan, readings=factor * scan.readings))
    np.testing.assert_allclose(scaled.image / factor, plain.image, atol=1e-4)
    assert scaled.reports[0].weight == pytest.approx(plain.reports[0].weight, rel=1e-3)
    assert scaled.reports[0].noise == pytest.approx(factor * plain.reports[0].noise, rel=1e-3)


def test_a_given_noise_level_is_the_residual_in_the_readings_units(scene):
    patterns, error = (
        scrambled_patterns(scene.shape, 1500, 0),
        2.0 * np.random.default_rng(0).standard_normal(1500),
    )
    found = solved(patterns, scene, settings=Settings(noise=2.0), error=error)
    operator = pattern_operator(patterns, np.arange(1500), True)
    assert np.std(operator.forward(found.image - scene) - error) == pytest.approx(2.0, rel=0.01)
    assert found.report.noise == pytest.approx(2.0)


def test_masks_of_0_and_1_converge_as_fast_as_signed_ones(scene):
    patterns, settings = RandomPatterns(scene.shape, 1200, 1), Settings(weight=1e-3)
    signed, plain = (solved(patterns, scene, flag, settings) for flag in (True, False))
    assert plain.report.iterations <= 1.2 * signed.report.iterations
    assert score(plain.image, scene).psnr_db > score(signed.image, scene).psnr_db - 0.3 > 22


def test_smooth_speckle_converges_although_it_is_ill_conditioned(scene):
    from scipy import ndimage

    small = scene[::2, ::2].copy()
    speckle = (
        ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((500, 32, 32)), (0, 1.2, 1.2)) ** 2
    )
    patterns = MatrixPatterns(small.shape, speckle.reshape(500, -1))
    found, linear = (solved(patterns, small, False, s, None) for s in (DEFAULT, Settings(prior="none")))
    assert found.report.converged
    assert score(found.image, small).psnr_db > score(linear.image, small).psnr_db + 1


def test_a_signed_scene_is_not_forced_to_be_light(scene):
    patterns = hadamard_patterns(scene.shape, "cake-cutting", 2000)
    found = solved(patterns, scene - 0.5)
    assert found.image.min() < -0.3
    assert "negative values" in found.notes[0]
    assert solved(patterns, scene).image.min() >= 0
    assert solved(patterns, scene - 0.3, settings=Settings(nonnegative=True)).image.min() >= 0


def test_exact_and_complete_readings_keep_a_few_negative_pixels(scene):
    found = solved(hadamard_patterns(scene.shape, "zigzag", scene.size), scene - 0.1)
    np.testing.assert_allclose(found.image, scene - 0.1, atol=1e-5)
    assert "negative values" in found.notes[0]


@pytest.mark.parametrize(("count", "signs"), [(12, [1, 1, -1]), (36, [1])])
def test_point_sources_are_recovered_whatever_their_signs(count, signs):
    """The 36 are too many for ℓ1 unless it uses their being positive."""
    rng, x = np.random.default_rng(0), np.zeros((16, 16), np.float32)
    x.flat[rng.permutation(256)[:count]] = np.resize(signs, count) * rng.uniform(0.5, 1, count)
    patterns = MatrixPatterns(x.shape, rng.standard_normal((90, 256)))
    found = solved(patterns, x, False, Settings(prior="basis", wavelet="identity", noise=0), None)
    np.testing.assert_allclose(found.image, x, atol=1e-3)


def test_an_offset_in_every_difference_makes_no_hot_pixel(scene):
    patterns, index = hadamard_patterns(scene.shape, "natural", scene.size), np.arange(scene.size)
    values = pattern_operator(patterns, index, True).forward(scene).astype(float).reshape(1, -1, 1)
    plan = CameraPlan(patterns, index, np.full(scene.size, Role.DIFFERENCE))
    scan = CameraScan(plan, values, np.ones((1, scene.size), bool), Record(scene.size, scene.size))
    assert not reconstruct(scan).notes
    found = reconstruct(replace(scan, readings=values + 40))
    assert found.image.max() < 1.1
    assert "offset" in found.notes[0]


@pytest.mark.parametrize("order", ORDERS)
def test_only_the_natural_order_is_warned_of(scene, order):
    found = solved(hadamard_patterns(scene.shape, order, 1024), scene, settings=Settings(prior="none"))
    assert any("alias coherently" in warning for warning in found.warnings) == (order == "natural")
