from pathlib import Path

import numpy as np
import pytest

from acquisition.session import acquire
from sparsescan.testing import Emulator

USERS_TESTS = """
import os
import sparsescan

ports = []

def test_my_script(sparsescan_emulator):
    emulator = sparsescan_emulator({"sampling": {"kind": "hadamard", "shape": [8, 8]}}, faults=0.1)
    ports.append(emulator.port)
    assert sparsescan.acquire(emulator.config).record.measured == 16

def test_it_is_gone():
    assert not os.path.lexists(ports[0])
"""


def test_the_fixture_in_a_users_own_test_suite(tmp_path):
    (tmp_path / "test_users_suite.py").write_text(USERS_TESTS)
    (tmp_path / "pytest.ini").touch()
    assert pytest.main([str(tmp_path), "-p", "sparsescan.pytest_plugin", "--import-mode=importlib"]) == 0


def test_a_bench_config_is_emulated_with_its_own_keys_and_never_its_own_port(tmp_path):
    device = {"kind": "serial-camera", "port": str(tmp_path / "absent"), "mode": "trigger"}
    with Emulator({"device": device, "sampling": {"kind": "hadamard", "shape": [8, 8]}}) as emulator:
        assert Path(emulator.config.device.port).is_char_device()
        assert acquire(emulator.config).record.identity["mode"] == "trigger"


def test_one_config_serves_the_emulator_and_the_driver():
    shown, sampling = {"scene": "coins", "ideal": True}, {"kind": "hadamard", "shape": [6, 10]}
    device = {"kind": "serial-camera", "port": "COM3"} | shown
    simulated = acquire({"device": {"kind": "simulated-camera"} | shown, "sampling": sampling})
    with Emulator({"device": device, "sampling": sampling}) as emulator:
        assert np.array_equal(acquire(emulator.config).readings, simulated.readings)
