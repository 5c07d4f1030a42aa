import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from sparsescan import acquire, load_config, open_scan, plan, reconstruct, score
from sparsescan.planning import planner
from sparsescan.planning.report import set_flags

SMALL = {"sampling.shape": [32, 32]}


def true_db(scan):
    return score(reconstruct(scan).image, scan.record.truth).psnr_db


def test_the_printed_command_lands_within_1_db_with_another_seed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choices = ("--set", "sampling.shape=[48, 48]", "--scene", "coins", "--target-psnr", 25)
    done = cli("plan", "camera", *choices, "-o", "plan.png")
    assert done.status == 0
    assert "Donoho-Tanner" in done.out
    assert np.asarray(Image.open("plan.png")).std() > 20
    assert cli(*shlex.split(done.out.splitlines()[-1])[1:], "--set", "seed=99").status == 0
    assert true_db(open_scan("scan.h5")) == pytest.approx(25, abs=1)


def test_flags_that_the_recommended_patterns_lack_are_left_out_of_the_command():
    given = ["sampling.order=zigzag", "sampling.ratio=0.5", "sampling.shape=[8,8]"]
    found = plan(load_config("camera", given), quick=True)
    found = replace(found, overrides={"sampling.kind": "random", "sampling.ratio": 0.1})
    sampling = load_config("camera", set_flags(found, given)[1::2]).sampling
    assert (sampling.kind, sampling.ratio, sampling.shape) == ("random", 0.1, (8, 8))


def test_an_mri_recommendation_is_the_cheapest_and_holds():
    config = load_config("mri", {"sampling.shape": [48, 48], "device.coils": 1})
    found = plan(config, 30)
    best = found.recommendation
    rivals = [point for curve in found.curves.values() for point in curve if point.psnr_db >= 30]
    assert best.measurements <= min(point.measurements for point in rivals)
    assert true_db(acquire(load_config(config, found.overrides | {"seed": 99}))) == pytest.approx(30, abs=1)
    summary = json.loads(json.dumps(found.summary(), allow_nan=False))
    assert list(summary["curves"]) == ["lines", "poisson", "radial"]
    assert summary["recommendation"]["overrides"]["sampling.ratio"] == summary["recommendation"]["ratio"]


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("camera", {"frames": 7, "sampling.differential": False}),
        ("mri", {"frames": 2, "sampling.slices": 8, "device.coils": 2}),
        ("mri-spiral", {"device.coils": 2}),
    ],
)
def test_time_and_size_are_those_of_the_scan(preset, keys, tmp_path):
    config = load_config(preset, SMALL | keys)
    record = acquire(config, tmp_path / "scan.h5").record
    # Paced this slowly, a simulation would never end.
    found = plan(load_config(config, {"device.realtime": True, "device.speed": 1e-3}), quick=True)
    assert found.configured.time_s == pytest.approx(record.instrument_time_s, rel=0.01)
    assert found.file_bytes == pytest.approx((tmp_path / "scan.h5").stat().st_size, rel=0.1)
    assert found.configured.measurements * config.frames * keys.get("sampling.slices", 1) == record.measured


def test_the_theory_counts_an_exactly_sparse_scene(tmp_path):
    np.save(tmp_path / "half.npy", np.kron([[1.0, 0]], np.ones((32, 16))))  # the mean and one Haar wavelet
    config = load_config("camera", SMALL | {"device.ideal": True, "device.scene": str(tmp_path / "half.npy")})
    config = load_config(config, {"sampling.ratio": 1})
    summary = json.loads(json.dumps(plan(config, quick=True).summary(), allow_nan=False))
    needs = summary["needs"]
    assert (needs["wavelet"], needs["terms"], summary["configured"]["psnr_db"]) == ("haar", 2, 120)
    assert 2 < needs["transition"] < needs["guarantee"] < needs["uniform_guarantee"]


def test_coherent_aliases_are_pointed_out(cli):
    command = ("plan", "camera", "--quick", "--set", "sampling.shape=[32,32]")
    assert "aliases" not in cli(*command).out
    assert "aliases" in cli(*command, "--set", "sampling.order=natural").out


def test_a_bench_is_not_opened_and_its_line_sets_the_time(cli, tmp_path):
    keys = (f"device.port={tmp_path / 'absent'}", "device.baud=9600", "sampling.shape=[16,16]")
    sets = [word for key in keys for word in ("--set", key)]
    done = cli("plan", "camera-serial", *sets, "--scene", "coins", "--quick", "--json")
    summary = json.loads(done.out)
    exposures = 2 * summary["configured"]["measurements"] + 4
    assert summary["configured"]["time_s"] == pytest.approx(exposures * 32 * 10 / 9600)
    assert (summary["scene"], "stood in" in done.err) == ("coins", True)


def test_own_masks_are_tried_only_as_far_as_they_go(tmp_path):
    np.save(tmp_path / "masks.npy", np.random.default_rng(0).random((60, 16, 16)) < 0.5)
    config = {"sampling": {"kind": "masks", "file": str(tmp_path / "masks.npy")}}
    found = plan(config, 27)
    assert [point.ratio for point in found.curves["masks"]] == [0.05, 0.1, 0.2]
    assert load_config(config, found.overrides).sampling.shape == (16, 16)


def test_a_target_out_of_reach_gets_no_recommendation(cli):
    done = cli("plan", "camera", "--set", "sampling.shape=[16,16]", "--target-psnr", 90, "--quick")
    assert (done.status, "at best" in done.out, "Recommended" in done.out) == (0, True, False)
    assert "no sampling reaches 90 dB" in done.err


def test_a_sampling_that_depends_on_its_seed_is_flagged(monkeypatch):
    monkeypatch.setattr(planner, "_STEADY_DB", 1e-6)
    assert "from seed to seed" in plan(load_config("camera-scrambled", SMALL), 22, quick=True).notes[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--target-psnr", "nan"], "target PSNR"),
        (["--set", "sampling.ratio=7"], "sampling.ratio"),
        (["--scene", "camra"], "did you mean 'camera'"),
        (["--scene", "black.npy"], "all zero"),
        (["-o", "plan.txt"], ".png"),
        (["-o", "mine.png"], "--force"),
        (["-o", "mine.png", "--scene", "mine.png", "--force"], "also an input"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("black.npy", np.zeros((8, 8)))
    (tmp_path / "mine.png").write_text("mine")
    done = cli("plan", "camera", "--set", "sampling.shape=[16,16]", *arguments)
    assert (done.status, done.out, done.err.count("\n"), cause in done.err) == (2, "", 1, True)
    assert (tmp_path / "mine.png").read_text() == "mine"
