"""The real driver against the emulator. The oracle is the simulated camera with no line in between."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.formats.read import open_scan
from acquisition.sampling.exposures import bitmaps
from acquisition.session import acquire
from devices.errors import DeviceError, InputError
from devices.serial import board, emulator
from devices.serial.faults import Fault, Faults
from sparsescan.testing import Emulator


def driving(served, **keys):
    return load_config(served.config, {f"device.{key}": value for key, value in keys.items()})


def assert_same(scan, expected):
    np.testing.assert_array_equal(scan.readings, expected.readings)
    np.testing.assert_array_equal(scan.times_s, expected.times_s)
    assert (scan.gain, scan.saturation) == (expected.gain, expected.saturation)


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize("mode", ["pattern", "trigger"])
def test_a_clean_line_changes_nothing(bench, mode, tcp):
    bench["frames"] = 2
    with Emulator(bench, tcp=tcp) as served:
        scan = acquire(driving(served, mode=mode))
        assert served.parked
    assert_same(scan, acquire(bench))
    assert scan.record.identity["mode"] == mode
    assert not any(scan.record.counters.values())


@pytest.mark.parametrize(("shape", "ratio"), [([1, 3], 1), ([5, 7], 1), ([768, 1024], 3e-6)])
def test_bitmaps_of_part_of_a_byte_and_of_more_than_the_buffer(bench, shape, ratio):
    bench["sampling"] = {"kind": "random", "shape": shape, "ratio": ratio}
    bench["device"]["mirrors"] = shape
    with Emulator(bench, faults=0.2) as served:
        assert_same(acquire(served.config), acquire(bench))


@pytest.mark.parametrize(("mode", "tcp"), [("pattern", False), ("trigger", False), ("pattern", True)])
def test_faults_change_no_reading_and_retries_are_counted_in_the_file(bench, tmp_path, mode, tcp):
    bench["sampling"]["shape"] = [32, 32]
    with Emulator(bench, faults=0.05, tcp=tcp) as served:
        acquire(driving(served, mode=mode), tmp_path / "scan.h5")
        assert served.parked
    scan = open_scan(tmp_path / "scan.h5")
    assert_same(scan, acquire(bench))
    assert scan.record.counters["retries"] > 0


@pytest.mark.parametrize("mode", ["pattern", "trigger"])
def test_over_ten_thousand_faulty_frames_no_reading_is_lost_doubled_or_misplaced(bench, monkeypatch, mode):
    monkeypatch.setattr(emulator, "_OUTAGE_S", 0.002)
    bench["device"]["adc_bits"] = 0
    bench |= {"frames": 68, "block": 500}
    expected = acquire(bench)
    assert len(np.unique(expected.readings)) == expected.readings.size  # so that any slip shows
    with Emulator(bench, faults=0.05) as served:
        scan = acquire(driving(served, mode=mode))
    assert_same(scan, expected)
    dealt = dict(served.counters())
    frames = dealt.pop("frames")
    assert frames > 10_000
    assert all(dealt.values())
    assert sum(dealt.values()) / frames == pytest.approx(0.05, abs=0.007)
    assert all(scan.record.counters.values())


def test_faults_follow_the_seed():
    def fates(seed):
        faults = Faults(0.5, seed)
        return [faults.damage(b"0123456789", faults.draw(triggers=True)) for _ in range(100)]

    assert fates(1) == fates(1) != fates(2)


def only(monkeypatch, fault, frame):
    """Make the emulator's `frame`th frame that could miss a trigger meet this fault, and no other any."""
    turns = iter(range(1 << 30))
    monkeypatch.setattr(
        Faults, "draw", lambda self, triggers: fault if triggers and next(turns) == frame else None
    )


@pytest.mark.parametrize("frame", [0, 1, 6])
@pytest.mark.parametrize(
    ("fault", "counter"),
    [(Fault.MISSED_TRIGGER, "missed_triggers"), (Fault.RESET, "resets"), (Fault.DISCONNECT, "reconnects")],
)
def test_each_outage_is_survived_and_counted(bench, monkeypatch, fault, counter, frame):
    only(monkeypatch, fault, frame)
    with Emulator(bench) as served:
        scan = acquire(driving(served, mode="trigger"))
    assert_same(scan, acquire(bench))
    assert scan.record.counters[counter] == 1


def test_without_a_way_to_align_a_missed_trigger_stops_the_scan_and_it_resumes(bench, tmp_path, monkeypatch):
    only(monkeypatch, Fault.MISSED_TRIGGER, 6)
    with Emulator(bench) as served:
        config = driving(served, mode="trigger", align="manual")
        with pytest.raises(DeviceError, match=r"missed a trigger.*restart the DMD's sequence"):
            acquire(config, tmp_path / "scan.h5")
        assert_same(acquire(config, tmp_path / "scan.h5", resume=True), acquire(bench))


def test_an_unplugging_of_a_second_is_survived(bench, monkeypatch):
    monkeypatch.setattr(emulator, "_OUTAGE_S", 1.0)
    only(monkeypatch, Fault.DISCONNECT, 3)
    with Emulator(bench) as served:
        assert_same(acquire(served.config), acquire(bench))


def test_a_dmd_that_holds_other_patterns_is_refused(bench):
    with Emulator(bench) as served:
        for change in ({"sampling.order": "natural"}, {"sampling.shape": [8, 8]}):
            with pytest.raises(DeviceError, match="preloaded with other patterns"):
                acquire(load_config(driving(served, mode="trigger"), change))


def test_in_pattern_mode_the_client_may_sample_otherwise(bench):
    change = {"sampling.kind": "random", "sampling.shape": [9, 12]}
    with Emulator(bench) as served:
        assert_same(acquire(load_config(served.config, change)), acquire(load_config(bench, change)))


@pytest.mark.parametrize("death", ["unplugged", "silent"])
def test_a_link_that_dies_leaves_a_scan_that_reconstructs_and_resumes(bench, tmp_path, cli, death):
    path, whole = tmp_path / "scan.h5", acquire(bench)

    def cut(block):
        if block.measured > 60 and death == "unplugged":
            served.stop()
        elif block.measured > 60:
            served._server._endpoint.write = lambda data: None

    with Emulator(bench) as served, pytest.raises(DeviceError, match="check its cable and power") as caught:
        acquire(driving(served, timeout_s=1.0), path, on_block=cut)
    assert served.port in str(caught.value)
    assert 60 < open_scan(path).record.measured < 128
    assert cli("reconstruct", path, "-o", tmp_path / "image.npy").status == 0
    assert np.corrcoef(np.load(tmp_path / "image.npy").ravel(), whole.record.truth.ravel())[0, 1] > 0.85
    with Emulator(bench) as served:
        assert_same(acquire(served.config, path, resume=True), whole)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit, ZeroDivisionError])
def test_the_mirrors_are_parked_on_any_exit(bench, monkeypatch, stop):
    monkeypatch.setattr(board, "IDLE_S", 1e9)

    def hook(block):
        assert not served.parked
        raise stop

    with Emulator(bench) as served:
        with pytest.raises(stop):
            acquire(served.config, on_block=hook)
        assert served.parked


def test_the_board_parks_by_itself_when_its_host_goes_silent(bench, monkeypatch):
    monkeypatch.setattr(board, "IDLE_S", 1e9)
    with Emulator(bench) as served, served.config.device.build((16, 16), 0) as camera:
        camera.measure(0, bitmaps(served.config.plan(), 0, 8))
        assert not served.parked
        monkeypatch.setattr(board, "IDLE_S", 0.01)
        deadline = time.monotonic() + 10
        while not served.parked:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_a_paced_line_delivers_nothing_before_its_time(monkeypatch):
    class Clock:
        now_s = 0.0
        monotonic = classmethod(lambda cls: cls.now_s)

    monkeypatch.setattr(emulator, "time", Clock)
    wire = emulator._Wire(10_000)
    wire.put(bytes(500))
    wire.put(bytes(500))
    arrived = []
    for Clock.now_s in (0.0005, 0.3001, 0.9001, 1.01):
        arrived.append(len(wire.take()))
    assert arrived == [0, 300, 600, 100]


def test_a_paced_line_gives_the_same_readings(bench):
    with Emulator(bench, baud=460800, faults=0.05) as served:
        assert_same(acquire(served.config), acquire(bench))


def test_an_emulator_leaves_no_thread_file_or_descriptor_behind(bench):
    acquire(bench)
    before = threading.active_count(), len(os.listdir("/dev/fd"))  # noqa: PTH208
    with Emulator(bench, faults=0.3) as served:
        acquire(load_config(served.config, {"sampling.ratio": 0.1}))
    assert threading.active_count() <= before[0]
    assert len(os.listdir("/dev/fd")) <= before[1]  # noqa: PTH208
    assert not Path(served.port).parent.exists()


def test_an_emulator_is_used_once_and_in_a_with_block(bench):
    served = Emulator(bench)
    with pytest.raises(InputError, match="`with` block"):
        _ = served.port
    with served:
        pass
    with pytest.raises(InputError, match="only once"), served:
        pass


def test_the_command_serves_one_client_after_another_until_it_is_stopped(tmp_path, cli):
    config = tmp_path / "camera.toml"
    config.write_text('[device]\nkind = "simulated-camera"\n[sampling]\nkind = "hadamard"\nshape = [32, 32]')
    start = "from sparsescan.cli import main; main()"
    command = [sys.executable, "-c", start, "emulate", config, "--faults", "0.05"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            for name in ("first.h5", "second.h5"):
                keys = ["--set", "device.kind=serial-camera", "--set", f"device.port={port}"]
                outcome = cli("acquire", config, "-o", tmp_path / name, *keys)
                assert outcome.status == 0, outcome.err
                assert_same(open_scan(tmp_path / name), acquire(config))
            process.send_signal(signal.SIGTERM)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, out) == (0, "")
    assert "stopped; frames:" in err
    assert not Path(port).parent.exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["camera", "--faults", "5"], "from 0 to 1"),
        (["camera", "--faults", "nan"], "from 0 to 1"),
        (["camera", "--baud", "0"], "baud rate"),
        (["camera", "--set", "device.scene=absent.png"], "absent.png"),
        (["mri"], "single-pixel camera"),
    ],
)
def test_the_command_refuses_bad_input_before_it_prints_a_port(cli, arguments, words):
    outcome = cli("emulate", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
