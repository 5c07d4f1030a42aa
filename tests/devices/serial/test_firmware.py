"""The real driver against the C core on this computer, and against the Uno's binary under simavr."""

import os
import random
import re
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import serial

from acquisition.config import load_config
from acquisition.pattern_images import Placement, export_patterns
from acquisition.sampling.exposures import bitmaps
from acquisition.session import acquire
from devices.errors import DeviceError
from devices.serial.faults import Faults
from devices.serial.frames import Frame, Parser
from sparsescan.testing import check_device

FIRMWARE = Path(__file__).parents[3] / "firmware"
SAMPLING = {"kind": "hadamard", "shape": [4, 4], "ratio": 1}
LENGTH = 36  # four dark frames, and 16 patterns with their complements
SANITIZERS = "CFLAGS=-fsanitize=address,undefined -fno-sanitize-recover=all"


def make(tool, build, *arguments):
    tool("cc")
    done = subprocess.run(
        [tool("make"), "-C", FIRMWARE, f"BUILD={build}", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def core(tool, tmp_path_factory):
    build = tmp_path_factory.mktemp("core")
    make(tool, build, "core-rig", SANITIZERS)
    return [build / "core_rig"]


@pytest.fixture(scope="module")
def uno(tool, unavailable, tmp_path_factory):
    tool("avr-gcc")
    if not all(map(os.path.isdir, ["/usr/share/arduino/hardware/arduino/avr", "/usr/include/simavr"])):
        unavailable("needs Debian's arduino-core-avr and libsimavr-dev")
    build = tmp_path_factory.mktemp("uno")
    make(tool, build, "uno", "uno-rig")
    return [build / "uno_rig", build / "uno.elf"]


@pytest.fixture(params=["core", "uno"])
def firmware(request):
    return request.getfixturevalue(request.param)


class Rig:
    """See firmware/host/rig.h."""

    def __init__(self, process):
        self.process, self.events = process, []
        while not (line := process.stdout.readline().decode()).startswith("/dev/"):  # simavr may print first
            assert line
        self.port = line.strip()
        os.set_blocking(process.stdout.fileno(), False)

    def parked(self):
        self.events += re.findall("parked|lit", (self.process.stdout.read() or b"").decode())
        return self.events[-1] == "parked"


@pytest.fixture
def rig():
    with ExitStack() as running:

        def start(program, *faults, length=LENGTH, at=0):
            command = [*program, str(length), str(at), *faults]
            process = running.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            running.callback(process.kill)
            return Rig(process)

        yield start


@pytest.fixture(scope="module")
def preloaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    export_patterns(load_config({"sampling": SAMPLING}).plan(), Placement((4, 4), (4, 4), 1), folder)
    return folder


def config(port, sampling=SAMPLING, frames=1, **keys):
    device = {"kind": "serial-camera", "port": port, "settle_s": 0.0001, "timeout_s": 20} | keys
    return load_config({"frames": frames, "device": device, "sampling": sampling})


def assert_each_reading_is_its_patterns(scan):
    np.testing.assert_array_equal(
        scan.readings.ravel(), 10 + np.arange(scan.readings.size) % LENGTH * 37 % 1000
    )


@pytest.mark.parametrize(("align", "at"), [("index", 0), ("index", 17), ("rewind", 17), ("manual", 0)])
def test_trigger_mode_finds_the_first_pattern_and_averages(firmware, rig, preloaded, align, at):
    bench = rig(firmware, at=at)
    scan = acquire(config(bench.port, frames=2, preloaded=preloaded, align=align, average=3))
    assert scan.readings.size == 2 * LENGTH
    assert_each_reading_is_its_patterns(scan)
    assert bench.parked()
    assert "lit" in bench.events


@pytest.mark.parametrize("align", ["index", "rewind"])
def test_lost_unechoed_and_doubled_triggers_and_a_reset_misplace_nothing(firmware, rig, preloaded, align):
    bench = rig(firmware, "20:i", "90:m", "170:d", "250:r")
    scan = acquire(config(bench.port, frames=8, preloaded=preloaded, align=align))
    assert scan.readings.size == 8 * LENGTH
    assert_each_reading_is_its_patterns(scan)
    assert scan.record.counters["missed_triggers"] == 3
    assert scan.record.counters["resets"] == 1


def test_a_step_with_no_echo_of_its_own_is_caught_by_the_index(firmware, rig, preloaded):
    with pytest.raises(DeviceError, match="index came out of step"):
        acquire(config(rig(firmware, f"{LENGTH + 20}:s").port, preloaded=preloaded))


@pytest.mark.parametrize(("length", "words"), [(LENGTH - 1, "all 36 patterns"), (LENGTH + 1, "out of step")])
def test_a_dmd_with_another_number_of_patterns_gives_no_reading(core, rig, preloaded, length, words):
    with pytest.raises(DeviceError, match=words):
        acquire(config(rig(core, length=length).port, preloaded=preloaded), on_block=pytest.fail)


def test_a_dmd_that_ignores_triggers(core, rig, preloaded):
    bench = rig(core, *[f"{trigger}:i" for trigger in range(1, 20)])
    with pytest.raises(DeviceError, match="check the trigger and index wires"):
        acquire(config(bench.port, preloaded=preloaded))
    assert bench.parked()


def test_a_scan_resumes_on_a_dmd_that_has_moved(firmware, rig, preloaded, tmp_path):
    first, second = (config(rig(firmware, at=at).port, preloaded=preloaded) for at in (5, 30))
    acquire(first, tmp_path / "scan.h5", on_block=lambda block: block.measured > 5)
    scan = acquire(second, tmp_path / "scan.h5", resume=True)
    assert scan.readings.size == LENGTH
    assert_each_reading_is_its_patterns(scan)


def test_the_board_parks_by_itself_when_its_host_goes_silent(core, rig):
    bench = rig(core)
    driven = config(bench.port)
    with driven.device.build((4, 4), 0) as camera:
        camera.measure(0, bitmaps(driven.plan(), 0, 4))
        deadline = time.monotonic() + 20
        while not bench.parked():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert bench.events == ["parked", "lit", "parked"]


def expected_light(driven):
    masks = bitmaps(driven.plan(), 0, len(driven.plan())).unpack()
    return masks.reshape(len(masks), -1) @ (np.arange(masks[0].size) - 7)


@pytest.mark.parametrize(("shape", "ratio"), [([3, 5], 1), ([60, 64], 0.002)])
def test_pattern_mode_with_bitmaps_smaller_and_larger_than_the_buffer(core, rig, shape, ratio):
    driven = config(rig(core).port, {"kind": "random", "shape": shape, "ratio": ratio}, average=2)
    scan = acquire(driven)
    np.testing.assert_array_equal(scan.readings.ravel(), expected_light(driven))
    assert scan.gain == 2


def test_a_shape_that_the_modulator_cannot_show_is_refused(core, rig):
    with pytest.raises(DeviceError, match=r"refused: .*sampling\.shape"):
        acquire(config(rig(core).port, {"kind": "hadamard", "shape": [128, 128]}))


def test_the_core_meets_the_device_contract(core, rig):
    bench = rig(core)
    check_device(config(bench.port), tolerance=0, parked=bench.parked)


@pytest.mark.parametrize("mode", ["pattern", "trigger"])
def test_repeated_requests_are_idempotent_over_a_bad_cable(core, rig, peer, preloaded, mode):
    faults, parsers = Faults(0.25, 1), (Parser(1000), Parser(1000))

    def spoil(parser, data):
        frames = parser.feed(data)
        return b"".join(faults.damage(frame.encode(), faults.draw(triggers=False)) for frame in frames)

    with serial.Serial(rig(core).port, timeout=0) as line:
        cable = peer(
            lambda data: (line.write(spoil(parsers[0], data)), spoil(parsers[1], line.read(9999)))[1]
        )
        if mode == "pattern":
            driven = config(cable.port, {"kind": "random", "shape": [20, 36], "ratio": 0.15})
            scan = acquire(driven)
            np.testing.assert_array_equal(scan.readings.ravel(), expected_light(driven))
        else:
            scan = acquire(config(cable.port, frames=10, preloaded=preloaded))
            assert_each_reading_is_its_patterns(scan)
        cable.close()
    assert scan.record.counters["retries"] > 0
    assert scan.record.counters["resets"] == 0  # lost replies came from the board's history


def test_noise_and_nonsense_do_not_upset_the_core(core, rig):
    """It runs under the address and undefined-behaviour sanitizers, which end it at the first slip."""
    bench, rng = rig(core), random.Random(0)
    with serial.Serial(bench.port, timeout=0, write_timeout=20) as line:
        for turn in range(600):
            payload = bytes(
                rng.choices([0, 0, 0, 0, 1, 2, 0xC0, 0xFF], k=rng.choice([0, 7, 8, 10, 256, 300]))
            )
            frame = Frame(rng.choice([0, 1, 2, 4, 5, 5, 6, 7, 8, 0xFF]), turn, payload)
            start = Frame(3, turn, bytes([rng.randrange(5), 3, 0, 3, 0, *bytes(4), LENGTH, *bytes(7), 1, 0]))
            line.write(
                rng.randbytes(rng.choice([0, 5, 400])) + start.encode() * (turn % 4 == 0) + frame.encode()
            )
            line.read(1 << 16)
    driven = config(bench.port)
    np.testing.assert_array_equal(acquire(driven).readings.ravel(), expected_light(driven))


def test_the_sketch_leaves_room_for_the_stack(uno, tool):
    sizes = subprocess.run([tool("avr-size"), uno[1]], capture_output=True, text=True, check=True).stdout
    flash, data, zeroed = map(int, sizes.splitlines()[1].split()[:3])
    assert flash + data < 32256
    assert data + zeroed < 2048 - 512
