import io
from types import MappingProxyType

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.session import acquire
from benchmarks.serving import Server, until

SMALL = {"sampling.shape": [32, 32], "sampling.ratio": 0.4}


class Service(Server):
    token = "open-sesame"
    # With Haar wavelets or a weight, the iteration would come to an exact standstill.
    endless = MappingProxyType({"noise": 0, "wavelet": "db4", "tolerance": 0, "iterations": 10**9})

    def image(self, job_id):
        job = self.ended(job_id)
        assert job["status"] == "done", job["error"]
        return np.load(io.BytesIO(self.http.get(f"/jobs/{job_id}/image.npy").content))

    def occupy(self, path):
        """A job that is being solved, and never ends by itself."""
        job_id = self.submit(path, **self.endless)
        until(lambda: self.job(job_id)["progress"])
        return job_id


@pytest.fixture(scope="session")
def service_class():
    return Service


@pytest.fixture(scope="session")
def camera(tmp_path_factory):
    path = tmp_path_factory.mktemp("camera") / "camera.h5"
    acquire(load_config("camera", SMALL), path)
    return path


@pytest.fixture(scope="session")
def volume(tmp_path_factory):
    """Three slices of two coils."""
    path = tmp_path_factory.mktemp("volume") / "volume.h5"
    more = {"sampling.slices": 3, "sampling.ratio": 0.6, "sampling.calibration": 12, "device.coils": 2}
    acquire(load_config("mri", SMALL | more), path)
    return path


@pytest.fixture(scope="session")
def _running(tmp_path_factory):
    scans = tmp_path_factory.mktemp("scans")
    flags = ("--scans", scans, "--workers", 1, "--max-upload-mb", 1, "--max-queue", 4)
    with Service(tmp_path_factory.mktemp("jobs"), *flags, token=Service.token) as service:
        service.scans = scans
        yield service


@pytest.fixture
def service(_running):
    """One server for all tests, emptied after each."""
    yield _running
    for path in _running.scans.iterdir():
        path.unlink()
    for job in _running.http.get("/jobs").json():
        _running.http.delete(f"/jobs/{job['id']}")
