"""Camera files of format version 2, against docs/scan-format.md and the scene that they show."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import sparsescan

FOLDER = Path(__file__).parent / "version2"
SCENE = np.arange(48).reshape(6, 8) % 7


def patterns_by_the_manual(plan):
    """(exposure, pixel), before a mask's complement is inverted."""
    family, index, role, pixel = plan.attrs["patterns"], plan["index"][:], plan["role"][:], np.arange(48)
    if family == b"raster":
        return plan["pixels"][:][index, None] == pixel
    if family == b"s-matrix":
        return plan["sequence"][:][(plan["shifts"][:][index, None] + pixel) % len(plan["sequence"])]
    turns = plan["frequencies"][:][index] @ [pixel // 8 / 6, pixel % 8 / 8]
    phase = np.where(role >= 5, (role - 5.0) / 3, plan["is_sine"][:][index] / 4)
    return (1 + np.cos(2 * np.pi * (turns + phase[:, None]))) / 2


@pytest.mark.parametrize(
    ("name", "measured", "within"),
    [("raster", 48, 1e-9), ("s-matrix", 59, 1e-9), ("fourier", 48, 0.5), ("three-step", 24, 0.5)],
)
def test_a_file_holds_the_light_of_its_patterns(name, measured, within):
    path = FOLDER / f"camera-{name}.h5"
    scan = sparsescan.open_scan(path)
    assert (scan.record.measured, scan.record.complete, scan.record.warnings) == (measured, True, ())
    with h5py.File(path) as file:
        assert file.attrs["version"] == 2
        lit, total = patterns_by_the_manual(file["plan"]) @ SCENE.ravel(), SCENE.sum()
        light = np.choose(file["plan/role"][:], [lit, total - lit, 0, total, lit, lit, lit, lit])
    np.testing.assert_allclose(scan.readings.ravel() / scan.gain, light, atol=within)
    if measured >= SCENE.size:
        np.testing.assert_allclose(sparsescan.reconstruct(scan).image, SCENE, atol=max(within / 2, 1e-4))


def test_only_the_new_families_need_version_2(tmp_path):
    sparsescan.acquire(sparsescan.load_config("camera", {"sampling.shape": [4, 4]}), tmp_path / "scan.h5")
    with h5py.File(tmp_path / "scan.h5") as file:
        assert file.attrs["version"] == 1


def test_fringes_that_were_stopped_early_resume_against_their_config(tmp_path):
    np.save(tmp_path / "scene.npy", SCENE)
    path = shutil.copy(FOLDER / "camera-interrupted.h5", tmp_path)
    stopped = sparsescan.open_scan(path)
    config = json.loads(stopped.record.config)
    config["device"]["scene"] = str(tmp_path / "scene.npy")
    resumed = sparsescan.acquire(config, path, resume=True)
    assert not stopped.record.complete
    np.testing.assert_allclose(resumed.readings, sparsescan.open_scan(FOLDER / "camera-fourier.h5").readings)
