"""The bench check finds each flaw that is put into a bench, and none in a good one."""

import json
import math

import numpy as np
import pytest

import sparsescan
from devices.camera import paired
from devices.errors import DeviceError
from sparsescan.checking.report import check_bench

CONFIG = sparsescan.load_config({"sampling": {"kind": "hadamard", "shape": [32, 32]}})


class Bench:
    """A modulator, a detector that takes about 2 ms, and the clock that they run on."""

    def __init__(
        self, gain=500, dark=50, noise=0.2, top=math.inf, drift=0, flicker=(0, 0), delay_s=0, lag_s=1e-9
    ):
        self.__dict__.update(locals())
        self.now = self.shown_at = self.before = self.lit = 0.0
        self.random = np.random.default_rng(0)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def light(self):
        since = self.now - self.shown_at - self.delay_s
        return (
            self.before if since < 0 else self.lit + (self.before - self.lit) * math.exp(-since / self.lag_s)
        )

    def show(self, mirrors):
        self.before, self.lit, self.shown_at = self.light(), mirrors.mean(), self.now

    def park(self): ...

    def read(self):
        self.now += 1e-4
        amplitude, hz = self.flicker
        light = self.light() * (1 + self.drift * self.now) + amplitude * math.sin(2 * math.pi * hz * self.now)
        self.now += self.random.uniform(0.0018, 0.002)
        return min(self.dark + self.gain * light + self.random.normal(0, self.noise), self.top)


@pytest.fixture
def check(monkeypatch):
    def run(**flaws):
        monkeypatch.setattr(paired, "time", bench := Bench(**flaws))
        return check_bench(CONFIG, 4, sparsescan.PairedCamera(bench, bench)).summary()

    return run


def test_a_good_bench_has_no_flaw(check):
    found = check()
    assert (found["polarity"], found["contrast"]) == ("rising", pytest.approx(11, rel=0.01))
    assert [found[key] for key in ("drift_per_s", "flicker", "delay_s", "compression", "settle_s")] == [0] * 5
    assert (found["average"], found["scale"], found["warnings"]) == (1, 1, [])


@pytest.mark.parametrize(
    ("flaws", "figures", "warning"),
    [
        ({"gain": -500, "dark": 900}, {"scale": -1}, None),
        ({"noise": 5}, {"noise": 0.01, "average": 82}, None),
        ({"dark": 20_000}, {"contrast": 1.025}, "stray light"),
        ({"top": 450}, {"compression": 0.2}, "saturates"),
        ({"drift": -0.03}, {"drift_per_s": -0.031}, "drifts"),
        (
            {"flicker": (0.02, 100)},
            {"flicker": 0.02, "flicker_hz": 100, "average": 5, "noise": 4e-4},
            "100 Hz",
        ),
        ({"flicker": (0.01, 60)}, {"flicker": 0.01, "flicker_hz": 60}, "60 Hz"),
        ({"delay_s": 0.05}, {"delay_s": 0.05, "settle_s": 0.063}, None),
        ({"delay_s": 0.25}, {"delay_s": 0.25}, None),
        ({"lag_s": 0.01}, {"delay_s": 0.01 * math.log(100)}, None),
    ],
    ids=str,
)
def test_each_flaw_is_found_and_no_other(check, flaws, figures, warning):
    found = check(**flaws)
    assert {key: found[key] for key in figures} == pytest.approx(figures, rel=0.12)
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize("flaws", [{}, {"noise": 0}, {"flicker": (1, 100)}], ids=str)
def test_a_detector_that_does_not_see_the_patterns(check, flaws):
    with pytest.raises(DeviceError, match="does not see the patterns"):
        check(gain=0, **flaws)


def test_the_advised_wait_gives_a_right_image_where_none_does_not(check, monkeypatch):
    advised_s = check(delay_s=0.03, lag_s=0.005)["settle_s"]
    for settle_s, is_right in ((0, False), (advised_s, True)):
        monkeypatch.setattr(paired, "time", bench := Bench(delay_s=0.03, lag_s=0.005))
        scan = sparsescan.acquire(CONFIG, device=sparsescan.PairedCamera(bench, bench, settle_s))
        image = sparsescan.reconstruct(scan, check=False).image
        assert (np.abs(image / (500 / 32**2) - 1).mean() < 0.05) == is_right


def test_the_command_on_the_simulator(cli):
    small = ["check", "camera-random", "--seconds", 0.3, "--set", "device.drift=0"]
    quiet = cli(*small)
    assert (quiet.status, quiet.err) == (0, "")
    assert "18% of the range is left" in quiet.out
    saturated = cli(*small, "--set", "device.adc_fill=1.2", "--json", "--strict")
    assert (saturated.status, json.loads(saturated.out)["headroom"]) == (2, 0)
    assert cli("check", "mri").status == 2
