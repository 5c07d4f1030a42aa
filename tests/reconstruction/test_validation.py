import json
from dataclasses import replace

import numpy as np
import pytest

from acquisition.sampling.patterns import CameraPlan, MatrixPatterns, Role
from acquisition.scan.value import CameraScan, GridSlice, Record
from reconstruction.pipeline import predict
from reconstruction.theory.holdout import camera_split, kspace_split
from sparsescan import InputError, Settings, acquire, load_config, open_scan, reconstruct, score, validate


def simulate(preset, ratio, side=64, **keys):
    changes = {key.replace("__", "."): value for key, value in keys.items()}
    return acquire(load_config(preset, {"sampling.shape": [side, side], "sampling.ratio": ratio} | changes))


def true_db(scan):
    return score(reconstruct(scan).image, scan.record.truth).psnr_db


@pytest.mark.parametrize(
    ("preset", "keys", "within_db"),
    [
        ("camera-scrambled", {"device__blur_px": 0}, 1.5),
        ("camera-scrambled", {"device__snr_db": 20, "device__scene": "astronaut"}, 2),
        ("camera-random", {"device__scene": "coins", "sampling__differential": False}, 1.5),
        ("mri-poisson", {"device__coils": 4}, 3.5),
    ],
)
def test_the_estimate_follows_the_true_psnr_without_reading_the_truth(preset, keys, within_db):
    estimates = []
    for ratio in (0.15, 0.4):
        scan = simulate(preset, ratio, **keys)
        estimates.append(validate(replace(scan, record=replace(scan.record, truth=None))).estimated_psnr_db)
        assert estimates[-1] == pytest.approx(true_db(scan), abs=within_db)
    assert estimates[1] > estimates[0] + 2


def test_the_estimate_is_unbiased_for_the_image_that_it_judges_at_any_scale():
    truth, gaps = simulate("camera", 0.01, side=32).record.truth, []
    for seed in range(6):
        matrix = np.random.default_rng(seed).normal(0, 1e3, (500, 1024))
        plan = CameraPlan(MatrixPatterns((32, 32), matrix), np.arange(500), np.full(500, Role.PATTERN))
        values, settings = (matrix @ truth.ravel()).reshape(1, -1, 1), Settings(weight=1e-3)
        scan = CameraScan(plan, values, np.ones((1, 500), bool), Record(500, 500))
        judged = predict(scan, camera_split(scan).held, settings)[3]
        gaps.append(validate(scan, settings).estimated_psnr_db - score(judged, truth).psnr_db)
    assert np.mean(gaps) == pytest.approx(0, abs=1)


def test_the_error_is_the_noise_when_noise_is_the_limit_and_far_more_when_measurements_are():
    assert validate(simulate("camera-scrambled", 0.5, device__snr_db=0)).error_to_noise == pytest.approx(
        1, abs=0.2
    )
    assert validate(simulate("camera-scrambled", 0.1, device__snr_db=40)).error_to_noise > 10


def test_held_out_measurements_do_not_reach_the_image():
    scan = simulate("mri-poisson", 0.3, device__coils=2)
    (part,), exact = scan.slices, Settings(weight=1e-4)
    held = kspace_split(part, scan.shape).held
    assert not held[26:38, 26:38].any()
    spoiled = replace(scan, slices=[GridSlice(np.where(held, -part.kspace, part.kspace), part.mask)])
    before, after = validate(scan, exact), validate(spoiled, exact)
    assert before.held_out == held.sum()
    assert before.error < 0.5 * before.signal
    assert after.error > 1.7 * after.signal


def test_the_linear_inverse_validates_worse_than_l1():
    scan = simulate("camera-scrambled", 0.3)
    assert validate(scan, Settings(prior="none")).error > 3 * validate(scan).error


def test_ordered_patterns_miss_fine_texture_and_so_get_no_estimate(tmp_path):
    np.save(tmp_path / "grid.npy", 0.5 + 0.4 * (-1.0) ** np.indices((32, 32)).sum(0) + np.eye(32) / 20)
    found = {}
    for preset in ("camera", "camera-scrambled"):
        scan = simulate(preset, 0.3, side=32, device__scene=str(tmp_path / "grid.npy"), device__ideal=True)
        assert true_db(scan) < 12
        found[preset] = validate(scan)
    assert found["camera"].error < found["camera-scrambled"].error / 10
    assert found["camera"].estimated_psnr_db is None
    assert "ordered patterns say little" in str(found["camera"])
    assert found["camera-scrambled"].estimated_psnr_db < 15


@pytest.mark.parametrize(
    ("preset", "keys", "caveat", "has_estimate"),
    [
        ("camera", {"sampling__order": "random"}, "a sample misses them", False),
        ("camera-scrambled", {"frames": 2, "sampling__shape": [30, 50]}, "one of 2 images", True),
        ("mri", {"sampling__kind": "regular-lines", "device__coils": 1}, "regular samples", False),
        ("mri", {"sampling__slices": 3, "sampling__shape": [47, 40], "device__coils": 1}, "one of 3", True),
        ("mri-poisson", {"sampling__partial_fourier": 0.5, "device__coils": 1}, "too high", True),
        ("mri-radial", {"device__coils": 2, "sampling__shape": [32, 32]}, "rough", True),
    ],
)
def test_limits_are_stated(preset, keys, caveat, has_estimate):
    found = validate(simulate(preset, 0.35, **keys))
    assert caveat in found.caveat
    assert (found.estimated_psnr_db is not None) == has_estimate
    assert json.loads(json.dumps(found.summary(), allow_nan=False))["caveat"] in str(found)


def test_a_scan_of_the_centre_alone_gets_no_estimate():
    found = validate(simulate("mri-poisson", 1 / 16, sampling__calibration=16))
    assert found.estimated_psnr_db is None
    assert "outer k-space" in found.caveat


def test_regular_lines_are_recognised_beside_a_wide_calibration_region():
    rows = np.arange(-64, 64)[:, None]
    mask = np.tile((rows % 3 == 0) | (abs(rows) < 20), 128)
    for turned in (mask, mask.T):
        assert kspace_split(GridSlice(turned[None] + 0j, turned), mask.shape).image_error is None


def test_a_real_brain_is_judged_to_within_3_db(recordings):
    scene = str(recordings / "mri/brain_8ch.cfl")
    shape = list(open_scan(scene).shape)
    scan = simulate("mri-poisson", 0.125, device__scene=scene, sampling__shape=shape)
    assert validate(scan).estimated_psnr_db == pytest.approx(true_db(scan), abs=3)


def test_bad_input_is_refused():
    for scan in (simulate("camera", 0.2, side=16), simulate("mri", 0.07, side=32)):
        with pytest.raises(InputError, match="too few measurements"):
            validate(scan)
    with pytest.raises(InputError, match="open_scan"):
        validate("scan.h5")
