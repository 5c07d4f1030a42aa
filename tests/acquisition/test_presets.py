import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.presets import presets
from acquisition.session import acquire
from reconstruction.pipeline import reconstruct
from reconstruction.settings import Settings
from sparsescan.testing import Emulator


@pytest.mark.parametrize("name", presets())
def test_the_l1_image_beats_the_linear_inverse(name):
    config = load_config(name)
    if config.device.kind in ("serial-camera", "paired-camera"):
        with Emulator(config) as emulator:
            scan = acquire(emulator.config)
        truth = acquire(load_config(config, {"device": {"kind": "simulated-camera"}})).record.truth
    else:
        scan = acquire(config)
        truth = scan.record.truth
    l1, linear = (
        np.linalg.norm(reconstruct(scan, settings).image - truth) / np.linalg.norm(truth)
        for settings in (Settings(), Settings(prior="none"))
    )
    assert l1 < min(linear, 0.25)
