import numpy as np
import pytest

from devices.camera.simulated_config import SimulatedCameraTable
from devices.clock import Pacer
from devices.mri.scanner_config import SimulatedMriTable
from devices.protocols import Bitmaps


class FakeClock:
    def __init__(self, oversleep_s=0.0):
        self.now_s, self.oversleep_s = 0.0, oversleep_s

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + self.oversleep_s


def test_late_wakings_do_not_add_up():
    clock = FakeClock(oversleep_s=0.004)
    pacer = Pacer(clock)
    for _ in range(1000):
        pacer.spend(0.001)
    assert clock.now_s == pytest.approx(1, abs=0.005)


def test_a_pause_is_not_made_up_by_a_burst():
    clock = FakeClock()
    pacer = Pacer(clock)
    pacer.spend(1)
    clock.now_s += 100
    pacer.spend(1)
    assert clock.now_s == pytest.approx(102, abs=0.06)


@pytest.mark.parametrize(
    ("keys", "wall_s"), [({}, 0), ({"realtime": True}, 2), ({"realtime": True, "speed": 8}, 0.25)]
)
def test_pacing_changes_the_wall_time_but_not_the_instruments(keys, wall_s):
    clock = FakeClock()
    with SimulatedCameraTable(ideal=True, pattern_rate_hz=5, **keys).build((4, 4), 0, clock) as camera:
        _, times_s = camera.measure(0, Bitmaps.pack(np.ones((10, 4, 4), bool)))
    assert (times_s[-1], clock.now_s) == pytest.approx((2, wall_s))

    clock = FakeClock()
    with SimulatedMriTable(repetition_time_s=0.5, **keys).build((4, 4), 0, clock) as scanner:
        times_s = [scanner.readout(number, np.zeros((1, 2)), 0)[1] for number in range(4)]
    assert (times_s[-1], clock.now_s) == pytest.approx((2, wall_s))
