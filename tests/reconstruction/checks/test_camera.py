"""Each flaw of a bench is named, and the flag that is offered mends it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard

from reconstruction.camera.offset import WithoutConstant
from sparsescan import MatrixOperator, ReadOptions, Settings, open_scan, reconstruct, validate, write_scan
from tests.acquisition.formats.samples import close, hadamard_pairs, picture

SCENE = picture(16, 20) + 0.05
RANDOM = np.random.default_rng(0)
MASKS = RANDOM.random((700, 16, 20)) < 0.5
LIGHT = np.tensordot(MASKS, SCENE, 2) + RANDOM.normal(0, 0.02, 700)
SQUARE = picture(32, 32) + 0.05
NATURAL = {"order": "natural", "shape": (32, 32)}


@pytest.fixture
def opened(tmp_path):
    def scan(values, patterns=MASKS, **options):
        np.savez(
            tmp_path / "log.npz", values=values, **({} if "order" in options else {"patterns": patterns})
        )
        return open_scan(tmp_path / "log.npz", ReadOptions(**options))

    return scan


def error(result, scene=SCENE):
    return np.linalg.norm(result.image - scene) / np.linalg.norm(scene)


def late(values, places):
    return (
        np.r_[np.zeros(places), values[:-places]]
        if places > 0
        else np.r_[values[-places:], np.zeros(-places)]
    )


BENCHES = {
    "masks": (LIGHT, SCENE, {}),
    "pairs of masks": (np.c_[LIGHT, SCENE.sum() - LIGHT].ravel(), SCENE, {"readings": "pairs"}),
    "hadamard": (hadamard_pairs(SQUARE)[:, 0], SQUARE, NATURAL | {"readings": "single"}),
    "hadamard pairs": (hadamard_pairs(SQUARE).ravel(), SQUARE, NATURAL | {"readings": "pairs"}),
}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("places", [-2, -1, 1, 2, 5])
def test_the_delay_is_found_and_its_flag_works(opened, bench, places):
    values, scene, options = BENCHES[bench]
    said = " ".join(reconstruct(opened(late(values, places), **options)).warnings)
    assert re.findall(r"--delay (-?\d+)", said) == [str(places)]
    mended = reconstruct(opened(late(values, places), delay=places, **options))
    assert np.corrcoef(mended.image.ravel(), scene.ravel())[0, 1] > 0.97
    assert not mended.warnings


def test_a_wrong_delay_is_corrected_in_full(opened):
    assert "--delay 3" in reconstruct(opened(late(LIGHT, 3), delay=1)).warnings[0]


def test_a_stored_scan_with_a_lagging_detector(simulated, tmp_path):
    scan = simulated("camera-scrambled", sampling__shape=[64, 64])
    good = reconstruct(scan)
    scan.readings[0] = np.roll(scan.readings[0], 1, axis=0)
    write_scan(tmp_path / "late.h5", scan)
    assert "--delay 1" in reconstruct(open_scan(tmp_path / "late.h5")).warnings[-1]
    mended = open_scan(tmp_path / "late.h5", ReadOptions(delay=1))
    assert error(reconstruct(mended), good.image) < 0.02
    assert mended.record.complete


@pytest.mark.parametrize("count", [200, 700])
@pytest.mark.parametrize("values", [-LIGHT, 500 - LIGHT, SCENE.sum() - LIGHT])
def test_a_negative_is_named_and_both_flags_work(opened, count, values):
    (warning,) = reconstruct(opened(values[:count], MASKS[:count])).warnings
    for polarity in re.findall(r"--polarity (\w+)", warning):
        mended = reconstruct(opened(values[:count], MASKS[:count], polarity=polarity))
        assert error(mended) < 0.1
        assert not mended.warnings
    assert not reconstruct(opened(values[:count], MASKS[:count]), Settings(nonnegative=False)).warnings


@pytest.mark.parametrize("offset", [0, 0.1, -0.5, 50])
@pytest.mark.parametrize(("count", "prior"), [(200, "wavelet"), (700, "wavelet"), (700, "none")])
def test_an_offset_is_fitted(opened, offset, count, prior):
    result = reconstruct(opened(LIGHT[:count] + offset * LIGHT.mean(), MASKS[:count]), Settings(prior=prior))
    assert error(result) < 0.04
    assert (not result.warnings, "offset" in " ".join(result.notes)) == (True, bool(offset))


def test_masks_that_are_all_half_on_leave_the_offset_alone(opened):
    masks = (
        np.random.default_rng(1).permuted(np.tile(np.arange(320) < 160, (700, 1)), axis=1).reshape(-1, 16, 20)
    )
    assert error(reconstruct(opened(np.tensordot(masks, SCENE, 2), masks))) < 0.01


def test_leaving_out_the_constant_is_an_orthonormal_map():
    operator = WithoutConstant(MatrixOperator(np.eye(9), (9,)))
    matrix = np.stack([operator.forward(unit) for unit in np.eye(9)], axis=1)
    close(matrix.T @ matrix, np.eye(9) - 1 / 9)
    close(operator._dense(), matrix)
    close(operator.adjoint(np.arange(8.0)), matrix.T @ np.arange(8))


def test_noisy_patterns_that_nearly_repeat_are_not_fitted_exactly(opened):
    y, x = np.indices(SCENE.shape) / np.reshape(SCENE.shape, (2, 1, 1))
    waves = [(v, u, step / 4) for v in range(-5, 6) for u in range(7) if u or v >= 0 for step in range(4)]
    fringes = np.round([127.5 + 127.5 * np.cos(2 * np.pi * (v * y + u * x + turn)) for v, u, turn in waves])
    result = reconstruct(
        opened(np.tensordot(fringes, SCENE, 2) + np.random.default_rng(2).normal(0, 5, len(waves)), fringes)
    )
    assert error(result) < 0.2
    assert not result.warnings


def test_other_masks_are_told_from_too_little_light(opened):
    (warning,) = reconstruct(opened(LIGHT, MASKS[::-1] ^ MASKS)).warnings
    assert "do not belong to these patterns" in warning
    counts = np.random.default_rng(3).poisson(5 * hadamard_pairs(SQUARE) / SQUARE.sum())
    for log, readings in ((counts.ravel(), "pairs"), (counts[:, 0], "single")):
        (warning,) = reconstruct(opened(log, readings=readings, **NATURAL)).warnings
        assert "noise makes up" in warning


def test_a_lost_trigger_is_placed(opened):
    (warning,) = reconstruct(opened(np.r_[np.delete(LIGHT, 400), LIGHT[-1]])).warnings
    assert abs(int(re.search(r"about pattern (\d+)", warning)[1]) - 400) < 60


def test_a_lost_trigger_is_placed_among_many_readings_of_which_some_stand_out_by_luck(simulated):
    large = {"sampling__shape": [256, 256], "sampling__ratio": 0.4, "device__scene": "astronaut"}
    scan = simulated("camera-scrambled", **large, device__ideal=True, sampling__references=False)
    lost = 2 * 15_000
    scan.readings[0, lost:] = np.roll(scan.readings[0, lost:], -2, axis=0)
    (warning,) = reconstruct(scan).warnings
    assert abs(int(re.search(r"about pattern ([\d,]+)", warning)[1].replace(",", "")) - 15_000) < 1500


def test_the_last_frame_is_checked_too(opened):
    assert reconstruct(opened(np.r_[LIGHT, LIGHT, late(LIGHT, 1)], frames=3)).warnings


@pytest.mark.parametrize("name", ["flat", "stars", "half", "block"])
@pytest.mark.parametrize("patterns", [hadamard(1024) > 0, RANDOM.random((300, 1024)) < 0.5])
def test_plain_scenes_raise_no_alarm(opened, name, patterns):
    scene = np.zeros((32, 32))
    scene[
        {
            "flat": np.s_[:],
            "stars": np.s_[[3, 9, 20], [7, 30, 12]],
            "half": np.s_[16:],
            "block": np.s_[8:24, 8:16],
        }[name]
    ] = 1
    values = patterns @ scene.ravel() + np.random.default_rng(4).normal(0, 0.01, len(patterns))
    result = reconstruct(opened(values, patterns.reshape(-1, 32, 32)))
    assert not result.warnings
    assert error(result, scene) < 0.15


def test_validation_warns_of_chance(opened):
    assert not validate(opened(LIGHT)).warnings
    assert "chance" in validate(opened(np.random.default_rng(5).permutation(LIGHT))).warnings[0]


def test_strict_fails_on_a_warning_and_writes_nothing(cli, tmp_path):
    np.savez(good := tmp_path / "good.npz", patterns=MASKS, values=LIGHT)
    np.savez(bad := tmp_path / "bad.npz", patterns=MASKS, values=late(LIGHT, 1))
    assert cli("reconstruct", good, "--strict", "-o", tmp_path / "good.png").status == 0
    failed = cli("reconstruct", bad, "--strict", "-o", tmp_path / "bad.png")
    assert (failed.status, "--delay 1" in failed.err, (tmp_path / "bad.png").exists()) == (2, True, False)
    told = cli("reconstruct", bad, "--json", "--validate", "-o", tmp_path / "bad.png")
    warnings = json.loads(told.out)["warnings"]
    assert [f"warning: {text}" for text in warnings] == re.findall("warning: .*", told.err)
    assert tuple(warnings) == reconstruct(open_scan(bad)).warnings + validate(open_scan(bad)).warnings
    assert cli("reconstruct", good, bad, "-o", tmp_path / "out").status == 0
    again = cli("reconstruct", good, bad, "--strict", "-o", tmp_path / "out")
    assert (again.status, again.out.splitlines()) == (2, ["0 done, 1 skipped, 1 failed", f"failed: {bad}"])


@pytest.mark.parametrize("order", ["cake-cutting", "variable-density"])
@pytest.mark.parametrize("shape", [[32, 40], [48, 48]])
def test_patterns_cut_from_larger_ones_are_judged_rightly(simulated, shape, order):
    changes = {"sampling__shape": shape, "sampling__order": order, "sampling__ratio": 0.3}
    scan = simulated("camera", device__scene="coffee", device__binning=1, **changes)
    assert not reconstruct(scan).warnings
    rows = scan.plan.patterns.rows
    shuffled = replace(
        scan.plan.patterns, rows=np.r_[rows[:1], np.random.default_rng(0).permutation(rows[1:])]
    )
    assert reconstruct(replace(scan, plan=replace(scan.plan, patterns=shuffled))).warnings


def test_a_whole_natural_log_is_told_the_delay_that_works_and_no_other(simulated):
    changes = {"sampling__order": "natural", "sampling__ratio": 1, "sampling__references": False}
    log = simulated("camera", device__ideal=True, sampling__shape=[32, 32], **changes).readings.ravel()
    described = {"shape": "32x32", "order": "natural", "readings": "pairs"}
    late = reconstruct(open_scan(np.roll(log, 2), described))
    assert any(warning.endswith("--delay 2") for warning in late.warnings), late.warnings
    swapped = open_scan(log.reshape(-1, 2)[:, ::-1], described | {"polarity": "complemented"})
    assert not reconstruct(swapped).warnings


@pytest.mark.parametrize(("stored", "stated"), [("halves", "pairs"), ("pairs", "halves")])
@pytest.mark.parametrize("bench", ["pairs of masks", "hadamard pairs"])
def test_the_wrong_kind_of_pairs_is_named_first(opened, bench, stored, stated):
    values, _, options = BENCHES[bench]
    values = values if stored == "pairs" else values.reshape(-1, 2).T.ravel()
    assert f"--readings {stored}" in reconstruct(opened(values, **options | {"readings": stated})).warnings[0]
    assert not reconstruct(opened(values, **options | {"readings": stored})).warnings


def test_stale_bright_readings_before_the_dark_frames_do_not_turn_the_delay_round(simulated):
    scan = simulated("camera", sampling__kind="s-matrix", sampling__shape=[16, 16], sampling__order="cyclic")
    scan.readings[0] = np.roll(scan.readings[0], 2, axis=0)
    assert re.findall(r"--delay (-?\d+)", " ".join(reconstruct(scan).warnings)) == ["2"]


def test_dark_readings_that_dip_below_zero_are_not_taken_for_differences(opened):
    random, star = np.random.default_rng(0), np.zeros((16, 20))
    star[3, 7] = 1
    values = np.tensordot(MASKS, star, 2) + random.normal(0, 0.01, len(MASKS))
    assert np.mean(values < 0) > 0.2
    result = reconstruct(opened(values))
    assert not result.warnings
    assert np.abs(result.image - star).max() < 0.05
