import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.scan.value import CameraScan


@pytest.fixture
def small_camera():
    """128 patterns in 260 exposures, on a realistic instrument whose small DMD is quick to build."""
    changes = {"sampling.shape": [16, 16], "sampling.ratio": 0.5, "device.mirrors": [128, 128], "block": 20}
    return load_config("camera", changes)


@pytest.fixture
def small_mri():
    """2 frames of 2 slices of 8 lines of 16 samples, from 2 coils."""
    sampling = {"kind": "lines", "shape": [16, 16], "ratio": 0.5, "calibration": 4, "slices": 2}
    return load_config("mri", {"sampling": sampling, "device.coils": 2, "frames": 2, "block": 3})


@pytest.fixture(params=["small_camera", "small_mri"])
def small(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def assert_same_scan():
    """Two scans hold the same measurements, bit for bit."""

    def contents(scan):
        counts = [scan.shape, scan.record.measured, scan.record.planned, scan.record.instrument_time_s]
        if isinstance(scan, CameraScan):
            return [*counts, scan.readings, scan.held, scan.times_s, scan.gain, scan.saturation]
        return [*counts, scan.noise, scan.stack, [vars(piece) for piece in scan.slices]]

    return lambda one, other: np.testing.assert_equal(contents(one), contents(other))


@pytest.fixture(scope="session")
def flip():
    """Change one bit of a file, in the given element of a contiguous dataset."""
    import h5py

    def change(path, dataset, element=0):
        with h5py.File(path, "r") as file:
            offset = file[dataset].id.get_offset() + element * file[dataset].dtype.itemsize
        data = bytearray(path.read_bytes())
        data[offset + 1] ^= 0x10
        path.write_bytes(data)

    return change
