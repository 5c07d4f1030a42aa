import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.scan.read import read_scan
from acquisition.scan.write import write_scan
from acquisition.session import acquire
from devices.errors import InputError, StorageError
from sparsescan.testing import Emulator

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def stop(block):
    return True


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("camera", {"block": 27}),
        ("camera-random", {"block": 31, "sampling.differential": False}),
        ("mri", {"block": 3, "sampling.calibration": 2}),
        ("mri-radial", {"block": 3}),
    ],
)
def test_many_interruptions_give_the_uninterrupted_scan(preset, changes, tmp_path, assert_same_scan):
    config = load_config(preset, {"sampling.shape": [16, 16], "frames": 2} | changes)
    runs = 1
    while not (scan := acquire(config, tmp_path / "scan.h5", resume=True, on_block=stop)).record.complete:
        runs += 1
    assert runs > 2
    assert_same_scan(scan, acquire(config))


def test_a_serial_scan_goes_on_from_another_port(small_camera, tmp_path):
    config, path = load_config(small_camera, {"device.ideal": True}), tmp_path / "scan.h5"
    with Emulator(config) as first, Emulator(config) as second:
        assert not acquire(first.config, path, on_block=stop).record.complete
        moved = load_config(second.config, {"device.baud": 9600, "device.timeout_s": 30})
        resumed = acquire(moved, path, resume=True)
        np.testing.assert_array_equal(resumed.readings, acquire(first.config).readings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=1", "seed was 0 and is now 1"),
        ("frames=2", "frames was 1 and is now 2"),
        ("sampling.ratio=0.6", "sampling.ratio was 0.5 and is now 0.6"),
        ("sampling.kind=random", 'sampling.kind was "hadamard"'),
        ("device.drift=0.1", "device.drift was left out and is now 0.1"),
        ("device.scene=coins", 'device.scene was "camera"'),
    ],
)
def test_a_changed_config_is_refused_by_its_key(small_camera, tmp_path, change, message):
    acquire(small_camera, path := tmp_path / "scan.h5", on_block=stop)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        acquire(load_config(small_camera, [change]), path, resume=True)
    assert path.read_bytes() == before


def test_a_scene_file_may_move_but_not_change(small_camera, tmp_path):
    np.save(scene := tmp_path / "scene.npy", np.eye(16))
    scan = acquire(
        load_config(small_camera, {"device.scene": scene}), path := tmp_path / "s.h5", on_block=stop
    )
    assert json.loads(scan.record.config)["device"]["scene"] == "scene.npy"
    moved = load_config(small_camera, {"device.scene": scene.rename(tmp_path / "moved.npy"), "block": 9})
    assert acquire(moved, path, resume=True, on_block=stop).record.measured > scan.record.measured
    np.save(tmp_path / "moved.npy", 1 - np.eye(16))
    with pytest.raises(InputError, match=r"content of device\.scene"):
        acquire(moved, path, resume=True)


def test_another_instrument_is_refused(small_mri, tmp_path):
    def scanner(coils):
        return load_config(small_mri, {"device.coils": coils}).device.build((16, 16), 0, slices=2)

    acquire(small_mri, tmp_path / "scan.h5", device=scanner(2), on_block=stop)
    with pytest.raises(InputError, match="channels was 2 and is now 3"):
        acquire(small_mri, tmp_path / "scan.h5", device=scanner(3), resume=True)


def test_a_finished_scan_is_left_alone_and_a_converted_one_refused(small_camera, tmp_path):
    write_scan(tmp_path / "copy.h5", acquire(small_camera, path := tmp_path / "scan.h5"))
    before = path.read_bytes()
    acquire(small_camera, path, resume=True, on_block=pytest.fail)
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="converted copy"):
        acquire(small_camera, tmp_path / "copy.h5", resume=True)


def test_damaged_blocks_are_measured_again_also_with_interruptions(small, tmp_path, flip):
    acquire(small, path := tmp_path / "scan.h5")
    whole = path.read_bytes()
    with h5py.File(path) as file:
        rows = len(file["readings"])
    for row in (0, rows // 2, rows - 1):
        flip(path, "readings", row)
    runs = 1
    while not acquire(small, path, resume=True, on_block=stop).record.complete:
        runs += 1
    assert runs >= 3
    assert path.read_bytes() == whole


def test_a_cut_off_end_is_measured_again(small, tmp_path):
    acquire(small, path := tmp_path / "scan.h5")
    whole = path.read_bytes()
    os.truncate(path, len(whole) - 1001)
    acquire(small, path, resume=True)
    assert path.read_bytes() == whole


@pytest.fixture
def size_limit():
    """The kernel refuses to write past this size, as on a full disk."""
    import contextlib
    import resource

    @contextlib.contextmanager
    def limited(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limited


@posix
def test_a_failed_write_loses_nothing_reported(small, tmp_path, size_limit, assert_same_scan):
    whole, path, reported = acquire(small, tmp_path / "whole.h5"), tmp_path / "scan.h5", []
    with (
        size_limit((tmp_path / "whole.h5").stat().st_size - 2001),
        pytest.raises(StorageError, match="make room"),
    ):
        acquire(small, path, on_block=lambda block: reported.append(block.measured))
    record = read_scan(path).record
    assert 0 < reported[-1] <= record.measured < record.planned
    assert not record.warnings
    assert_same_scan(acquire(small, path, resume=True), whole)
    h5py.File(path, "r").close()  # plain HDF5 finds the length that it expects


@posix
def test_no_room_for_the_header_keeps_the_old_file(small, tmp_path, size_limit):
    acquire(small, path := tmp_path / "scan.h5")
    before = path.read_bytes()
    with size_limit(3000), pytest.raises(StorageError, match="File too large"):
        acquire(small, path, force=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


@posix
def test_random_kills_lose_nothing(tmp_path):
    script = Path(__file__).parents[2] / "benchmarks" / "kills.py"
    done = subprocess.run(
        [sys.executable, script, "--kills", "15", "--folder", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "total: kills 15," in done.stdout
