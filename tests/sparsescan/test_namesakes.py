"""A lab's own devices.py, acquisition.py and reconstruction.py, in real processes."""

import subprocess
import sys

import numpy as np
import pytest

from tests.acquisition.formats.samples import kspace

NAMES = ("devices", "acquisition", "reconstruction")


@pytest.fixture
def lab(tmp_path):
    for name in NAMES:
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()\nclass Dmd: pass\n")

    def run(*arguments, script=None):
        if script:
            (tmp_path / arguments[0]).write_text(script)
        return subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)

    return run


def test_they_are_never_run_by_the_command_or_its_workers(lab, tmp_path):
    np.save(tmp_path / "k.npy", kspace())
    done = lab("-m", "sparsescan", "reconstruct", "k.npy", "-o", "out/")
    assert (done.returncode, (tmp_path / "out/k.npy").exists()) == (0, True), done.stderr
    assert not (tmp_path / "ran").exists()


def test_one_may_be_the_script_and_have_a_pool_of_its_own(lab, tmp_path):
    np.save(tmp_path / "k.npy", kspace())
    script = (
        "if __name__ == '__main__':\n"
        "    import concurrent.futures, multiprocessing, sparsescan\n"
        "    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:\n"
        "        print(sparsescan.reconstruct(sparsescan.open_scan('k.npy'), executor=pool).image.shape)\n"
    )
    done = lab("devices.py", script=script)
    assert (done.stdout, (tmp_path / "ran").exists()) == ("(24, 32)\n", False), done.stderr


@pytest.mark.parametrize(
    "script",
    [
        "import devices, sparsescan",
        "import sparsescan, devices; devices.Dmd",
        "import sparsescan; from devices import Dmd",
        "import sparsescan; from devices import *",
        "import sparsescan, devices.dmd",
    ],
)
def test_importing_ones_own_names_the_file_and_the_fix(lab, tmp_path, script):
    error = lab("script.py", script=script).stderr
    assert f"{tmp_path / 'devices.py'} has the name" in error.splitlines()[-1]
    assert error.count("rename yours") == 1


@pytest.mark.parametrize("modulator", ["devices:Dmd", "wrapper.py:Dmd"])
def test_a_configs_modulator_gets_the_same_message(lab, tmp_path, modulator):
    (tmp_path / "wrapper.py").write_text("from devices import Dmd\n")
    keys = ("kind=paired-camera", "port=loop://", f"modulator={modulator}")
    done = lab(
        "-m", "sparsescan", "acquire", "camera", "-o", "a.h5", *(f"--set=device.{key}" for key in keys)
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "devices.py has the name" in line) == (2, True)


@pytest.mark.parametrize(
    "test", ["import devices; devices.Dmd", "import sparsescan; sparsescan.load_config('mri')"]
)
def test_under_pytest_each_project_gets_what_it_imports(lab, tmp_path, test):
    (tmp_path / "test_lab.py").write_text(f"def test_it():\n    {test}\n")
    done = lab("-m", "pytest", "-q", "-p", "no:xdist", "-p", "no:hypothesispytest")
    assert (done.returncode, (tmp_path / "ran").exists()) == (0, "import devices" in test), done.stdout
