import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.scan.read import read_scan
from acquisition.scan.write import write_scan
from acquisition.session import acquire

SMALL = ["--set", "sampling.shape=[32,32]"]
SLOW = [
    *SMALL,
    "--set",
    "sampling.calibration=4",
    "--set",
    "device.repetition_time_s=0.1",
    "--set",
    "frames=40",
]
posix = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and terminals")


def test_the_result_goes_to_stdout(cli, tmp_path):
    outcome = cli("acquire", "camera", "-o", tmp_path / "a.h5", *SMALL, "--set", "sampling.ratio=0.25")
    assert (outcome.status, outcome.err) == (0, "")
    assert outcome.out == f"{tmp_path / 'a.h5'}: 256 of 256 measurements, 0.02 s on the instrument\n"
    result = json.loads(cli("acquire", "camera", "-o", tmp_path / "a.h5", *SMALL, "--force", "--json").out)
    assert (result["measured"], result["planned"], result["complete"]) == (154, 154, True)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--set", "sampling.raito=0.1"], "'sampling.raito': did you mean 'ratio'?"),
        (["--set", "sampling.ratio=7"], "sampling.ratio = 7"),
        (["--set", "device.scene=pictrue.npy"], "did you mean 'picture.npy'?"),
        (["--resume", "--force"], "not both"),
        (["-o", "image.png"], "name it image.h5"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(cli, tmp_path, monkeypatch, arguments, expected):
    monkeypatch.chdir(tmp_path)
    np.save("picture.npy", np.eye(4))
    outcome = cli("acquire", "camera", "-o", "scan.h5", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert expected in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["picture.npy"]


def start(path, stderr):
    """A scan that would take 40 s, once it has stored something."""
    command = [sys.executable, "-m", "sparsescan", "acquire", "mri", "-o", path, *SLOW]
    process = subprocess.Popen(
        [*command, "--set", "device.realtime=true"],
        stderr=stderr,
        env=os.environ | {"TERM": "xterm"},
        text=True,
    )
    while process.poll() is None and not (path.exists() and read_scan(path).record.measured >= 200):
        time.sleep(0.05)
    return process


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_stopped_scan_is_usable_and_goes_on(cli, tmp_path, name, status):
    path = tmp_path / "scan.h5"
    process = start(path, subprocess.PIPE)
    process.send_signal(getattr(signal, name))
    said = process.communicate()[1]
    assert process.returncode == status
    before, info = path.read_bytes(), json.loads(cli("info", path, "--json").out)
    assert 0 < info["measured"] < info["planned"]
    assert not info["complete"]
    held = f"{info['measured']:,} of {info['planned']:,}"
    assert name == "SIGKILL" or re.search(f"holds {held} measurements.*--resume", said)
    for command in (
        ["reconstruct", path, "-o", tmp_path / "image.npy"],
        ["convert", path, tmp_path / "copy.h5"],
    ):
        outcome = cli(*command)
        assert outcome.status == 0
        assert held in outcome.out + outcome.err
    assert np.load(tmp_path / "image.npy")[0].any()
    assert path.read_bytes() == before
    assert cli("acquire", "mri", "-o", path, *SLOW, "--resume").status == 0
    assert cli("acquire", "mri", "-o", tmp_path / "whole.h5", *SLOW).status == 0
    resumed, whole = ([piece.kspace for piece in read_scan(p).slices] for p in (path, tmp_path / "whole.h5"))
    np.testing.assert_array_equal(resumed, whole)


@posix
def test_a_terminal_shows_a_bar_and_ctrl_c_says_how_to_go_on(tmp_path):
    screen, terminal = os.openpty()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    process = start(tmp_path / "[red]scan.h5", terminal)
    signal.signal(signal.SIGINT, handler)
    os.close(terminal)
    process.send_signal(signal.SIGINT)
    shown = b""
    while b"--force)" not in shown:
        shown += os.read(screen, 1 << 16) or pytest.fail(f"it ended with {shown}")
    assert process.wait() == 130
    os.close(screen)
    assert re.search(rb"\d%.* of 12,800 stored", shown)
    assert b"[red]scan.h5 holds" in shown


def test_a_scan_reconstructs_while_it_is_written(cli, tmp_path):
    path, errors = tmp_path / "scan.h5", []

    def look(block):
        assert cli("reconstruct", path, "-o", tmp_path / "now.npy", "--force").status == 0
        errors.append(np.linalg.norm(np.load(tmp_path / "now.npy") - block.scan().record.truth))

    acquire(
        load_config("camera", {"sampling.shape": [32, 32], "sampling.ratio": 0.4, "block": 275}),
        path,
        on_block=look,
    )
    assert errors[0] > errors[1] > errors[2]


@pytest.mark.parametrize("preset", ["camera", "mri"])
@pytest.mark.parametrize(("factor", "word"), [(0, "zero"), (np.nan, "NaN"), (np.inf, "infinit")])
def test_useless_data_gets_a_message_and_no_picture(cli, tmp_path, preset, factor, word):
    scan = acquire(load_config(preset, {"sampling.shape": [64, 64]}))
    if preset == "camera":
        scan = replace(scan, readings=np.full_like(scan.readings, factor))
    else:
        scan = replace(
            scan, slices=[replace(scan.slices[0], kspace=np.full_like(scan.slices[0].kspace, factor))]
        )
    write_scan(tmp_path / "scan.h5", scan)
    outcome = cli("reconstruct", tmp_path / "scan.h5", "-o", tmp_path / "image.png")
    assert (outcome.status, word in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "image.png").exists()
