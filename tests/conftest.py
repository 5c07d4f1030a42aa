import os
import shutil
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

import sparsescan
from benchmarks import cases
from sparsescan.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def unavailable():
    """Skip for want of something outside the project; under .ci/run, which provides it all, fail."""

    def report(reason):
        if os.environ.get("SPARSESCAN_NO_SKIPS"):
            pytest.fail(reason)
        pytest.skip(reason)

    return report


@pytest.fixture(scope="session")
def recordings(unavailable):
    """The folder of real recordings, which docs/recordings.md describes."""
    if not cases.DATA.is_dir():
        unavailable("needs the real recordings: set SPARSESCAN_DATA to their folder")
    return cases.DATA


@pytest.fixture(scope="session")
def tool(unavailable):
    """tool("bart") is the path of a system program."""
    return lambda name: shutil.which(name) or unavailable(f"needs the program {name}")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process, which saves the imports of a new one."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def yardstick(recordings):
    """The cases and scores on which peers are compared."""
    return cases


@pytest.fixture(scope="session")
def simulated():
    """simulated("camera", sampling__ratio=0.2) is a preset's scan, with some keys changed."""

    def scan(preset, **changes):
        overrides = {key.replace("__", "."): value for key, value in changes.items()}
        return sparsescan.acquire(sparsescan.load_config(preset, overrides))

    return scan
