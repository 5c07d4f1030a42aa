"""Files of format version 1, against docs/scan-format.md and the scene that they show."""

import json
import shutil
import subprocess
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.linalg import hadamard

from acquisition.scan.read import read_scan
from acquisition.scan.value import GridSlice
from acquisition.session import acquire

FOLDER = Path(__file__).parent / "version1"
SCENE = np.arange(48).reshape(6, 8) % 7


def splitmix64(key, number):
    z = (key + (number + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def patterns_by_the_manual(plan):
    family = plan.attrs["patterns"]
    if family == b"hadamard":
        return hadamard(64)[np.ix_(plan["rows"][:], plan["columns"][:])] > 0
    if family == b"matrix":
        return plan["matrix"][:]
    if family == b"masks":
        return np.unpackbits(plan["bits"], axis=1)
    words = np.array([[splitmix64(int(plan.attrs["key"]), i)] for i in range(plan.attrs["count"])], "<u8")
    return np.unpackbits(words.view("u1"), axis=1)[:, :48]


@pytest.mark.parametrize(
    ("name", "measured", "planned"),
    [
        ("camera-hadamard", 48, 48),
        ("camera-random", 24, 24),
        ("camera-masks", 10, 10),
        ("camera-interrupted", 9, 24),
        ("converted-camera", 10, 10),
    ],
)
def test_a_camera_file_holds_the_light_of_its_patterns(name, measured, planned):
    scan = read_scan(FOLDER / f"{name}.h5")
    assert (scan.record.measured, scan.record.planned, scan.record.warnings) == (measured, planned, ())
    with h5py.File(FOLDER / f"{name}.h5") as file:
        plan, total = file["plan"], SCENE.sum()
        lit = (patterns_by_the_manual(plan) @ SCENE.ravel())[plan["index"][:]]
        light = np.choose(plan["role"][:], [lit, total - lit, 0, total, lit])
    expected = np.broadcast_to(scan.gain * light, scan.held.shape)[scan.held]
    np.testing.assert_allclose(scan.readings[scan.held][:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("origin", ["mri", "converted"])
@pytest.mark.parametrize(("kind", "slices"), [("lines", 2), ("radial", 1)])
def test_an_mri_file_holds_the_fourier_sums_of_its_scene(origin, kind, slices):
    scan = read_scan(FOLDER / f"{origin}-{kind}.h5")
    assert (len(scan.slices), scan.record.complete, scan.record.warnings) == (slices, True, ())
    pixels = (np.argwhere(np.ones((6, 8))) - (3, 4)) / (6, 8)
    for piece in scan.slices:
        if isinstance(piece, GridSlice):
            positions, samples = np.argwhere(piece.mask) - (3, 4), piece.kspace[0, piece.mask]
        else:
            positions, samples = piece.positions.reshape(-1, 2), piece.samples.ravel()
        assert len(samples) == 24
        expected = np.exp(-2j * np.pi * positions @ pixels.T) @ SCENE.ravel() / np.sqrt(48)
        np.testing.assert_allclose(samples, expected, atol=1e-3)


def test_an_interrupted_file_can_still_be_resumed(tmp_path):
    path = shutil.copy(FOLDER / "camera-interrupted.h5", tmp_path)
    config = json.loads(read_scan(path).record.config)
    np.save(tmp_path / "scene.npy", SCENE.astype(float))
    config["device"]["scene"] = tmp_path / "scene.npy"
    assert acquire(config, path, resume=True).record.complete


def test_a_new_file_has_the_checksums_that_the_manual_describes(small, tmp_path):
    acquire(small, tmp_path / "scan.h5")
    with h5py.File(tmp_path / "scan.h5") as file:
        rows, size, progress = file["readings"][:], file["readings"].attrs["block_rows"], file["progress"][0]
        sums = [zlib.crc32(rows[first : first + size].tobytes()) for first in range(0, len(rows) + 1, size)]
        assert sums == [*file["checksums"], progress["tail_crc32"]]
        assert (progress["rows"], progress["crc32"]) == (len(rows), zlib.crc32(progress.tobytes()[:508]))
        assert zlib.crc32(file["truth"][:].tobytes()) == file["truth"].attrs["crc32"]


def test_h5dump_reads_every_kind(small, tool, tmp_path):
    scan = acquire(small, tmp_path / "scan.h5")
    dumps = [
        subprocess.run([tool("h5dump"), path], capture_output=True, text=True, check=True)
        for path in (tmp_path / "scan.h5", *FOLDER.glob("*.h5"))
    ]
    assert not any(dump.stderr for dump in dumps)
    assert f"{scan.record.instrument_time_s:g}" in dumps[0].stdout
