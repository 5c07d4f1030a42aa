import json
import shutil
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.scan import lock
from acquisition.scan.read import read_scan
from acquisition.session import acquire
from reconstruction.pipeline import reconstruct
from reconstruction.settings import Settings
from reconstruction.tasks import follow
from reconstruction.tasks.task import Task

SMALL = {"sampling.shape": [32, 32], "sampling.ratio": 0.5, "block": 256}


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "scan.h5"
    acquire(load_config("camera", SMALL), path)
    return path


def test_it_writes_the_image_and_scores_it(cli, scan, tmp_path):
    outcome = cli("reconstruct", scan, "-o", tmp_path / "image.npy", "--json")
    image, truth = np.load(tmp_path / "image.npy"), read_scan(scan).record.truth
    np.testing.assert_array_equal(image, reconstruct(read_scan(scan)).image)
    psnr_db = 10 * np.log10(truth.max() ** 2 / np.mean((image - truth) ** 2))
    assert json.loads(outcome.out)["psnr_db"] == pytest.approx(psnr_db, abs=1e-3)
    assert f"PSNR {psnr_db:.1f} dB" in cli("reconstruct", scan, "-o", tmp_path / "image.png").out


def test_every_setting_has_a_flag(cli, scan, tmp_path):
    common = {
        "wavelet": "db2",
        "reweight": 1,
        "maps": 1,
        "virtual_coils": 2,
        "iterations": 3,
        "tolerance": 0.5,
    }
    for chosen in ({"weight": 0.1}, {"noise": 2.0}):
        values = {"prior": "basis", **common, **chosen}
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
        outcome = cli(
            "reconstruct", scan, "-o", tmp_path / "a.npy", "--force", "--json", "--signed", "--phase", *flags
        )
        assert json.loads(outcome.out)["settings"] == asdict(
            Settings(**values, nonnegative=False, phase=True)
        )


def test_validate_adds_its_verdict(cli, scan, tmp_path):
    command = ("reconstruct", scan, "-o", tmp_path / "a.npy", "--validate", "--force")
    assert json.loads(cli(*command, "--json").out)["validation"]["text"] in cli(*command).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("scan.h5 -o old.npy", "--force"),
        ("scan.h5 -o scan.h5 --force", "also an input"),
        ("scan.h5 -o a.pgn", "'.png'"),
        ("scna.h5 -o a.png", "did you mean 'scan.h5'"),
        ("scan.h5 -o a.png --prior wavlet", "did you mean 'wavelet'"),
        ("scan.h5 -o a.png --weight 1 --noise 1", "not both"),
        ("scan.h5 -o a.png --weight nan", "--weight"),
        ("scan.h5 -o a.png --format tif", "--format"),
        ("scan.h5 -o a.png --scheduler=", "--scheduler"),
        ("scan.h5 old.npy -o a.png", "--format png"),
        ("scan.h5 old.npy -o old.npy", "is a file"),
        ("scan.h5 -o out --format bmp", "bmp"),
        ("scan.h5 -o out --follow", "--follow"),
    ],
)
def test_a_mistake_is_one_line_and_changes_nothing(cli, scan, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    files = {"scan.h5": scan.read_bytes(), "old.npy": b"old"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    outcome = cli("reconstruct", *arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_follow_waits_for_a_scan_and_updates_the_image_as_it_grows(tmp_path):
    path, output, lines = tmp_path / "scan.h5", tmp_path / "live.npy", []
    command = [sys.executable, "-m", "sparsescan", "reconstruct", path, "-o", output, "--follow", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:

        def read_its_line(block):
            if block.measured < block.planned:
                # A block is stored in steps, and a preview may fall between them.
                while not lines or lines[-1]["measured"] < block.measured:
                    lines.append(json.loads(process.stdout.readline() or pytest.fail(process.stderr.read())))
                assert (lines[-1]["measured"], lines[-1]["final"]) == (block.measured, False)
                assert np.load(output).shape == (32, 32)

        assert "waiting" in process.stderr.readline()
        scan = acquire(load_config("camera", SMALL), path, on_block=read_its_line)
        last = json.loads(process.communicate()[0].splitlines()[-1])
    assert (process.returncode, last["final"], last["complete"]) == (0, True, True)
    assert lines[0]["psnr_db"] + 1 < lines[-1]["psnr_db"]
    np.testing.assert_allclose(np.load(output), reconstruct(scan).image, atol=1e-4)


def test_follow_is_not_fooled_by_a_new_scan_that_is_not_locked_yet(cli, scan, tmp_path, monkeypatch):
    shutil.copy(scan, path := tmp_path / "new.h5")
    states = iter([False, False, True, True])
    for module in (lock, follow):
        monkeypatch.setattr(module, "is_being_written", lambda asked: asked == path and next(states, False))
    monkeypatch.setattr("sparsescan.commands.reconstruct._LOCK_S", 600)
    lines = cli("reconstruct", path, "-o", tmp_path / "a.npy", "--follow", "--json").out.splitlines()
    assert [json.loads(line)["final"] for line in lines] == [False, True]


def test_each_preview_starts_from_the_one_before(tmp_path):
    """With 2 iterations a preview, a cold start gets nowhere on scrambled patterns."""
    path, scores = tmp_path / "scan.h5", []
    task = Task(path, Settings(iterations=2))
    follower = follow.Follower(task)

    def look(block):
        if preview := follower.update():
            scores.append(preview.figures["psnr_db"])
        assert follower.update() is None

    acquire(load_config("camera-scrambled", SMALL | {"block": 32}), path, on_block=look)
    assert scores[-1] > follow.Follower(task).update().figures["psnr_db"] + 2


def test_one_file_imports_nothing_that_it_does_not_use(tmp_path):
    np.save(tmp_path / "k.npy", np.fft.fftshift(np.fft.fft2(np.eye(8) + 1)))
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from sparsescan.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "reconstruct", tmp_path / "k.npy", "-o", tmp_path / "image.npy"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "reconstruction.pipeline" in loaded
    assert not loaded & {"acquisition.config", "dask", "fastapi", "rich", "matplotlib", "skimage"}
