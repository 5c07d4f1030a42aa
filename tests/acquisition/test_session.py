import json
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.scan.read import read_scan
from acquisition.session import Session, acquire
from devices.errors import DeviceError, InputError, StorageError
from devices.protocols import DeviceInfo


class Counting:
    """A camera whose reading is the number of mirrors that are on. `spoil` may change each answer."""

    def __init__(self, spoil=lambda first, readings: readings):
        self.spoil, self.is_open = spoil, False

    def __enter__(self):
        self.is_open, self.clock_s = True, 0.0
        return self

    def __exit__(self, *exception):
        self.is_open = False

    def info(self):
        return DeviceInfo({"model": "Zähler"}, gain=2.0, saturation=999.0)

    def counters(self):
        return {"retries": 3}

    def measure(self, first, bitmaps):
        times_s = self.clock_s + np.arange(1, len(bitmaps) + 1)
        self.clock_s = times_s[-1]
        return self.spoil(first, bitmaps.unpack().sum(axis=(1, 2)).astype(float)), times_s


def test_the_file_holds_what_the_device_said(small_camera, tmp_path):
    scan = acquire(small_camera, tmp_path / "new" / "scan.h5", device=Counting())
    # Four dark frames, the all-on pattern and its complement, and then patterns that are half on.
    np.testing.assert_array_equal(scan.readings[0, :, 0], [0, 0, 0, 0, 256, 0, *[128] * 254])
    np.testing.assert_array_equal(scan.times_s[0], np.arange(1, 261))
    record = scan.record
    assert (record.measured, record.planned, record.instrument_time_s) == (128, 128, 260)
    assert (record.identity, record.counters) == ({"model": "Zähler"}, {"retries": 3})
    assert (scan.gain, scan.saturation) == (2, 999)
    assert json.loads(record.config)["sampling"]["ratio"] == 0.5
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["scan.h5"]


def test_full_kspace_is_stored_where_the_fourier_transform_has_it(tmp_path):
    scene = np.random.default_rng(0).random((2, 9, 12))
    np.save(tmp_path / "scene.npy", scene)
    device = {"kind": "simulated-mri", "scene": tmp_path / "scene.npy", "coils": 1, "ideal": True}
    sampling = {"kind": "lines", "shape": [9, 12], "ratio": 1, "slices": 2}
    scan = acquire({"frames": 3, "device": device, "sampling": sampling}, tmp_path / "scan.h5")
    assert scan.stack == (("repetition", 3), ("slice", 2))
    for number, piece in enumerate(scan.slices):
        image = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(piece.kspace[0]), norm="ortho"))
        np.testing.assert_allclose(abs(image), scene[number % 2], atol=1e-5)


@pytest.mark.parametrize("block", [None, 1, 7, 10**9])
def test_neither_the_block_size_nor_the_store_changes_a_scan(small, block, tmp_path, assert_same_scan):
    assert_same_scan(acquire(load_config(small, {"block": block})), acquire(small, tmp_path / "scan.h5"))


def test_a_block_is_in_the_file_before_the_hook_sees_it(small_camera, tmp_path):
    path, firsts = tmp_path / "scan.h5", []

    def check(block):
        firsts.append(block.first)
        stored = read_scan(path)
        assert stored.record.measured == block.measured == block.scan().record.measured
        np.testing.assert_array_equal(stored.readings[0, block.first : block.first + 20], block.values)
        return len(firsts)  # truthy, as what `file.write` returns, but no request to stop

    assert acquire(small_camera, path, on_block=check).record.complete
    assert firsts == list(range(0, 260, 20))


def test_a_hook_stops_the_scan(small_camera):
    scan = acquire(small_camera, on_block=lambda block: block.times_s[-1] > 50, device=Counting())
    assert (scan.record.measured, scan.record.complete, scan.held.sum()) == (28, False, 60)


def test_another_process_reads_along_with_plain_h5py(small_camera, tmp_path):
    script = (
        "import sys, h5py\n"
        "file = h5py.File(sys.argv[1], 'r', swmr=True)\n"
        "progress, readings = file['progress'], file['readings']\n"
        "for line in sys.stdin:\n"
        "    progress.refresh(); readings.refresh()\n"
        "    print(readings[progress['rows'].max() - 1]['time_s'], flush=True)\n"
    )
    path, seen, readers = tmp_path / "scan.h5", [], []

    def ask(block):
        if not readers:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            readers.append(subprocess.Popen([sys.executable, "-c", script, path], **pipes))
        print(file=readers[0].stdin, flush=True)
        seen.append(float(readers[0].stdout.readline()))

    acquire(small_camera, path, on_block=ask, device=Counting())
    readers[0].communicate()
    assert seen == list(range(20, 261, 20))


def fail(first, readings):
    if first >= 100:
        raise DeviceError("unplugged")
    return readings


@pytest.mark.parametrize(
    ("spoil", "message", "rows"),
    [
        (fail, "unplugged", 100),
        (lambda first, r: np.where(first + np.arange(len(r)) == 107, np.nan, r), "NaN .* exposure 107", 107),
        (lambda first, r: r[:0] if first >= 100 else r, "check its driver", 100),
    ],
)
def test_a_device_error_keeps_what_came_before(small_camera, tmp_path, spoil, message, rows):
    path, device = tmp_path / "scan.h5", Counting(spoil)
    with pytest.raises(DeviceError, match=message) as caught:
        acquire(small_camera, path, device=device)
    assert "resume=True" in caught.value.__notes__[0]
    assert not device.is_open
    assert read_scan(path).held.sum() == rows
    resumed = acquire(small_camera, path, resume=True, device=Counting())
    assert resumed.record.complete
    assert resumed.record.counters == {"retries": 6}
    assert (np.diff(resumed.times_s[0]) > 0).all()  # although the device's clock began again


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(("name", "stop"), [("SIGINT", KeyboardInterrupt), ("SIGTERM", SystemExit)])
@pytest.mark.parametrize("signals", [1, 2])
def test_a_signal_lets_the_step_finish_unless_it_is_repeated(small_camera, tmp_path, name, stop, signals):
    number, ends = getattr(signal, name), []

    def interrupt(first, readings):
        ends.append(first + len(readings))
        for _ in range(signals * (first >= 100)):
            os.kill(os.getpid(), number)
        return readings

    default = signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL
    before, device = signal.signal(number, default), Counting(interrupt)
    try:
        with pytest.raises(stop):
            acquire(small_camera, tmp_path / "scan.h5", device=device)
    finally:
        assert signal.signal(number, before) is default
    assert not device.is_open
    assert read_scan(tmp_path / "scan.h5").held.sum() == ends[-signals]


def test_only_force_replaces_a_file_and_only_once_the_device_is_open(small_camera, tmp_path):
    path = tmp_path / "scan.h5"
    path.write_text("precious")
    with pytest.raises(InputError, match=r"exists: pass --resume .* --force"):
        acquire(small_camera, path)
    with pytest.raises(InputError, match=r"missing\.png"):
        acquire(load_config(small_camera, {"device.scene": tmp_path / "missing.png"}), path, force=True)
    with pytest.raises(InputError, match="not a sparsescan scan"):
        acquire(small_camera, path, resume=True)
    assert path.read_text() == "precious"
    assert acquire(small_camera, path, force=True).record.complete


def test_an_input_is_never_the_output(small_camera, tmp_path):
    (scene := tmp_path / "kspace.h5").write_text("precious")
    with pytest.raises(InputError, match="also an input"):
        acquire(load_config(small_camera, {"device.scene": scene}), scene, force=True)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be deleted")
def test_a_deleted_file_is_not_reported_as_stored(small_camera, tmp_path):
    with pytest.raises(StorageError, match="was deleted"):
        acquire(small_camera, tmp_path / "scan.h5", on_block=lambda block: (tmp_path / "scan.h5").unlink())


def test_a_device_must_suit_the_sampling(small_mri):
    with pytest.raises(InputError, match=r"sparsescan\.Scanner"):
        acquire(small_mri, device=Counting())
    with pytest.raises(InputError, match=r"no \[device\] table"):
        acquire(load_config(small_mri, {"device": None}))


def test_memory_does_not_grow_with_the_scan(small_camera, tmp_path):
    def peak_bytes(frames):
        session = Session(
            load_config(small_camera, {"frames": frames, "block": 2000}), tmp_path / f"{frames}.h5"
        )
        tracemalloc.start()
        try:
            session.run(device=Counting())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)  # imports
    assert peak_bytes(1600) < peak_bytes(160) + 500_000  # the longer scan's readings take 6.6 MB
