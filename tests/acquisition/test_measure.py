from unittest.mock import patch

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.measure import StepSize, measure
from acquisition.scan.layout import Header


def steps(price_s, row_s, first_s=0.0, *, paced=False):
    """How long each step takes on an instrument with these costs."""
    size, took = StepSize(Header(load_config("camera").plan(), frames=1000, channels=1), paced=paced), []
    for number in range(30):
        took.append(price_s + size.rows * row_s + first_s * (number == 0))
        size.update(size.rows, took[-1])
    return took


@pytest.mark.parametrize("row_s", [1 / 22_000, 0.001, 0.01, 0.05])
@pytest.mark.parametrize("first_s", [0, 3])
def test_a_quick_disk_is_written_ten_times_a_second(row_s, first_s):
    took = steps(0.002, row_s, first_s)
    assert max(took[1:]) <= 0.5
    assert 0.04 < min(took[15:]) <= max(took[15:]) <= 0.1


@pytest.mark.parametrize("price_s", [0.02, 0.1, 0.2])
def test_a_slow_disk_or_link_gets_longer_steps_but_at_least_two_a_second(price_s):
    took = steps(price_s, 0.001)
    assert max(took) <= 0.5
    assert took[-1] > min(9 * price_s, 0.45)


def test_a_paced_simulator_is_written_ten_times_a_second_on_a_slower_disk_too():
    assert max(steps(0.03, 0.01, paced=True)[15:]) <= 0.1


def test_a_slow_exposure_is_stored_at_once():
    assert max(steps(0.002, 2.0)) == 2.002


def test_a_step_whose_bitmaps_take_several_calls_reads_the_same(monkeypatch):
    config = load_config("camera", {"sampling.shape": [16, 16]})
    header = Header(config.plan(), frames=1, channels=1)
    with config.device.build((16, 16), 0) as camera:
        whole = measure(camera, header, 0, 40)
        monkeypatch.setattr("acquisition.measure._BITMAP_BYTES", 7 * 16 * 16 // 8)
        with patch.object(camera, "measure", wraps=camera.measure) as calls:
            assert np.array_equal(measure(camera, header, 0, 40), whole)
    assert [len(call.args[1]) for call in calls.call_args_list] == [7, 7, 7, 7, 7, 5]
