"""One contract for simulators and drivers. The firmware and the paired camera meet it in their own tests."""

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.presets import presets
from devices.errors import DeviceError
from devices.protocols import DeviceInfo
from sparsescan.testing import Emulator, check_device

SMALL = {"sampling.shape": [64, 64]}
SIMULATED = [name for name in presets() if "simulated" in presets()[name].read_text(encoding="utf-8")]
CONFIG = {"sampling": {"kind": "hadamard", "shape": [4, 8], "ratio": 1}}


@pytest.mark.parametrize("ideal", [False, True])
@pytest.mark.parametrize("preset", [name for name in SIMULATED if "serial" not in name])
def test_the_simulators(preset, ideal):
    check_device(load_config(preset, SMALL | {"device.ideal": ideal}), tolerance=0)


@pytest.mark.parametrize("faults", [0, 0.1])
@pytest.mark.parametrize("mode", ["pattern", "trigger"])
def test_the_serial_driver(mode, faults):
    with Emulator(load_config("camera", SMALL), faults=faults) as served:
        config = load_config(served.config, {"device.mode": mode})
        check_device(config, tolerance=0, parked=lambda: served.parked)


class Homemade:
    """A user's driver, with one bug or none."""

    def __init__(self, bug=None):
        self.bug, self.is_open, self.parked = bug, False, True
        self.scene = np.random.default_rng(0).random((4, 8))
        self.noise, self.buffer, self.last = np.random.default_rng(1), np.empty(100), 0.0

    def __enter__(self):
        self.is_open, self.shown = True, 0
        return None if self.bug == "enter" else self

    def __exit__(self, kind, *details):
        self.is_open = self.bug == "stays open"
        self.parked = self.bug != "never parks" and not (kind and self.bug == "parks on success")
        return self.bug == "swallows"

    def info(self):
        gain = 1.0 if self.bug == "gain" else 3.0
        truth = self.scene[::-1, ::-1] if self.bug == "upside down" else self.scene
        return DeviceInfo({"serial": 7 if self.bug == "identity" else "7"}, gain, truth=truth)

    def counters(self):
        return {"retries": 0.5 if self.bug == "counters" else 0}

    def measure(self, first, bitmaps):
        if not self.is_open:
            raise (AttributeError if self.bug == "closed" else DeviceError)("not open")
        count, self.parked = len(bitmaps), False
        light = 2 + 3 * (bitmaps.unpack() * self.scene).sum(axis=(1, 2)) + self.noise.normal(0, 0.05, count)
        times_s = np.arange(count, dtype=float) + (0 if self.bug == "clock" else first)
        match self.bug:
            case "late":
                light, self.last = np.append(self.last or light[0], light[:-1]), light[-1]
            case "inverted":
                light = -light
            case "stuck":
                light[:] = 1
            case "short":
                light = light[1:]
            case "single":
                light = light.astype(np.float32)
            case "nan":
                light[-1] = np.nan
            case "scribbles":
                bitmaps.packed[:] = 0
            case "buffer":
                self.buffer[:count] = light
                light = self.buffer[:count]
            case "first of a block" if first:
                light[0] = 0
            case "counts for itself":
                light += 9 * (first - self.shown)
        self.shown += count
        return light, times_s


def test_a_noisy_but_right_driver_passes_unless_it_must_be_exact():
    camera = Homemade()
    check_device(CONFIG, camera, parked=lambda: camera.parked)
    with pytest.raises(AssertionError, match="cut into blocks"):
        check_device(CONFIG, camera, tolerance=0)


@pytest.mark.parametrize(
    ("bug", "rule"),
    {
        "enter": "returns the device",
        "stays open": "raises DeviceError",
        "closed": "not AttributeError",
        "never parks": "leaving the `with` block parks",
        "parks on success": "an error inside the `with` block parks",
        "swallows": "lets errors through",
        "gain": "gain times",
        "upside down": "truth",
        "identity": "identity",
        "counters": "counters",
        "clock": "backwards",
        "late": "its own bitmap",
        "inverted": "raise the reading",
        "stuck": "change with the bitmap",
        "short": "shape",
        "single": "float64",
        "nan": "finite",
        "scribbles": "leaves the bitmaps alone",
        "buffer": "overwrite",
        "first of a block": "cut into blocks",
        "counts for itself": "resumed",
    }.items(),
)
def test_each_bug_of_a_camera_is_named(bug, rule):
    camera = Homemade(bug)
    with pytest.raises(AssertionError, match=rule):
        check_device(CONFIG, camera, parked=lambda: camera.parked)


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda samples, time_s, calls: (samples.T, time_s), "shape"),
        (lambda samples, time_s, calls: (samples.astype(complex), time_s), "complex64"),
        (lambda samples, time_s, calls: (samples, -time_s), "backwards"),
        (lambda samples, time_s, calls: (samples * 0, time_s), "signal"),
        (lambda samples, time_s, calls: (samples * calls, time_s), "repeated"),
    ],
)
def test_each_bug_of_a_scanner_is_named(spoil, rule):
    config = load_config("mri", SMALL)
    scanner, calls = config.device.build((64, 64), 0), iter(range(1, 1000))
    readout = scanner.readout
    scanner.readout = lambda *arguments: spoil(*readout(*arguments), next(calls))
    with pytest.raises(AssertionError, match=rule):
        check_device(config, scanner)


def test_a_camera_is_no_scanner():
    with pytest.raises(AssertionError, match="a Scanner has"):
        check_device("mri", Homemade())
