from dataclasses import replace

import numpy as np
import pytest

from acquisition.sampling.patterns import CameraPlan, MaskPatterns, MatrixPatterns, RandomPatterns
from acquisition.scan.read import read_scan
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Record, TrajectorySlice
from acquisition.scan.write import write_scan
from acquisition.session import acquire
from devices.errors import InputError


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def test_a_partial_scan_stays_partial(small, tmp_path, assert_same_scan):
    scan = acquire(small, on_block=lambda block: True)
    write_scan(tmp_path / "copy.h5", scan)
    copy = read_scan(tmp_path / "copy.h5")
    assert_same_scan(copy, scan)
    assert not copy.record.complete
    assert (copy.record.config, copy.record.identity) == (scan.record.config, scan.record.identity)
    np.testing.assert_array_equal(copy.record.truth, scan.record.truth)
    with pytest.raises(InputError, match="--force"):
        write_scan(tmp_path / "copy.h5", scan)


@pytest.mark.parametrize(
    "patterns",
    [
        MatrixPatterns((3, 4), noise(5, 12).real),
        MaskPatterns((3, 4), np.packbits(noise(5, 12).real > 0, axis=1)),
        RandomPatterns((3, 4), 5, 2**64 - 1),
    ],
)
def test_a_recording_with_frames_channels_and_no_times(patterns, tmp_path, assert_same_scan):
    plan = CameraPlan(patterns, np.arange(5, dtype="i4"), np.zeros(5, "u1"))
    record = Record(10, 10, notes=("Größe guessed",))
    scan = CameraScan(plan, noise(2, 5, 3).real.astype(float), np.ones((2, 5), bool), record, gain=0.5)
    write_scan(tmp_path / "copy.h5", scan)
    copy = read_scan(tmp_path / "copy.h5")
    assert_same_scan(copy, scan)
    np.testing.assert_equal(vars(copy.plan.patterns), vars(patterns))
    assert copy.record.notes == record.notes


@pytest.fixture(params=["kspace", "samples"])
def volume(request):
    grid = GridSlice(noise(2, 4, 6), np.ones((4, 6), bool), reference=2 * noise(2, 4, 6))
    piece = grid if request.param == "kspace" else TrajectorySlice(noise(2, 3, 8), noise(3, 8, 2).real)
    extras = {"slice_axis": -1, "crop": (4, 3), "noise": noise(2, 9), "voxel_mm": (2.0, 0.5, 0.25)}
    return request.param, MriScan([piece] * 3, (4, 6), 2, Record(72, 72), (("slice", 3),), **extras)


def test_a_volume_keeps_its_geometry(volume, tmp_path, assert_same_scan):
    write_scan(tmp_path / "copy.h5", volume[1])
    copy = read_scan(tmp_path / "copy.h5")
    assert_same_scan(copy, volume[1])
    assert (copy.slice_axis, copy.crop, copy.voxel_mm) == (-1, (4, 3), (2.0, 0.5, 0.25))


def test_a_damaged_slice_is_named_and_left_out(volume, tmp_path, flip):
    dataset, scan = volume
    write_scan(tmp_path / "copy.h5", scan)
    flip(tmp_path / "copy.h5", f"slices/1/{dataset}")
    copy = read_scan(tmp_path / "copy.h5")
    assert "slices 1;" in copy.record.warnings[0]
    assert copy.record.measured == 48
    assert [getattr(piece, dataset).any() for piece in copy.slices] == [True, False, True]


def test_a_failed_write_leaves_nothing(volume, tmp_path):
    with pytest.raises(AttributeError):
        write_scan(tmp_path / "copy.h5", replace(volume[1], slices=[volume[1].slices[0], None]))
    assert not list(tmp_path.iterdir())
