"""Models of Windows' rules. None of this has run on Windows itself."""

import os
import signal
import subprocess
import sys
from concurrent import futures
from pathlib import Path

import numpy as np
import pytest

import sparsescan
from acquisition.scan import atomic
from tests.acquisition.formats.samples import close, kspace, write_cfl


@pytest.mark.parametrize("refusals", [3, 1000])
def test_replacing_a_file_that_is_held_open(tmp_path, monkeypatch, refusals):
    np.save(path := tmp_path / "image.npy", np.zeros((2, 2)))
    real, attempts = os.replace, []

    def replace(source, target):
        attempts.append(source)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
    if refusals == 3:
        sparsescan.save_image(path, np.ones((2, 2)))
    else:
        with pytest.raises(sparsescan.StorageError, match="has the file open"):
            sparsescan.save_image(path, np.ones((2, 2)))
    assert (np.load(path).all(), list(tmp_path.iterdir())) == (refusals == 3, [path])


@pytest.mark.parametrize(
    ("given", "made"), [("scans/*.npy", ["a", "b"]), ("scans", ["a", "b", "c"]), ("scans/[c].*", ["c"])]
)
def test_wildcards_and_folders_are_expanded(cli, tmp_path, monkeypatch, given, made):
    monkeypatch.chdir(tmp_path)
    (scans := Path("scans")).mkdir()
    for name, array in (("a", kspace()), ("b", kspace()), ("mask", np.ones((24, 32)))):
        np.save(scans / name, array)
    write_cfl(scans / "c", kspace().transpose(1, 2, 0)[None])
    (scans / "bench.toml").touch()
    assert cli("reconstruct", given, "--mask", "scans/mask.npy", "-o", "out").status == 0
    assert sorted(path.stem for path in Path("out").glob("*.npy")) == made
    assert "matches no file" in cli("reconstruct", "scans/*.h5", "-o", "out").err


@pytest.mark.parametrize("encoding", ["cp1251", "ascii"])
def test_a_console_that_lacks_our_letters(tmp_path, encoding):
    np.save(tmp_path / "k.npy", kspace())
    words = [sys.executable, "-m", "sparsescan", "info", tmp_path / "k.npy"]
    done = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert (done.returncode, b"24 rows x 32 columns" in done.stdout) == (0, True)


def test_ctrl_break_parks_the_mirrors(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)

    class Bench:
        parked = False

        def show(self, mirrors):
            assert signal.getsignal(signal.SIGBREAK) != signal.SIG_DFL, "it would kill the process"
            signal.raise_signal(signal.SIGBREAK)

        def park(self):
            self.parked = True

        def read(self):
            return 1.0

    bench = Bench()
    with pytest.raises(SystemExit):
        sparsescan.acquire(
            {"sampling": {"kind": "hadamard", "shape": [4, 4]}}, device=sparsescan.PairedCamera(bench, bench)
        )
    assert bench.parked


def test_a_batch_never_waits_without_end(cli, tmp_path, monkeypatch):
    """Only a wait that ends lets Windows deliver Ctrl-C."""
    timeouts = []

    def wait(pending, timeout=None, return_when=futures.ALL_COMPLETED):
        timeouts.append(timeout)
        return futures.wait(pending, timeout, return_when)

    monkeypatch.setattr("reconstruction.tasks.batch.wait", wait)
    assert cli("reconstruct", tmp_path / "missing.npy", "-o", tmp_path / "out").status == 2
    assert 0 < max(timeouts) < 1


def test_a_long_scan_reserves_no_space_where_that_means_writing_it(tmp_path, monkeypatch):
    monkeypatch.setattr("acquisition.scan.container._HAS_HOLES", False)
    config = sparsescan.load_config("camera", {"sampling.shape": [16, 16], "frames": 100_000, "block": 200})
    path = tmp_path / "scan.h5"
    first = sparsescan.acquire(config, path, on_block=lambda block: True)
    assert path.stat().st_size < 5 << 20  # of 128 MB that are planned
    again = sparsescan.acquire(config, path, on_block=lambda block: True, resume=True)
    assert again.held.sum() == 400
    close(again.readings[:2], first.readings[:2])
