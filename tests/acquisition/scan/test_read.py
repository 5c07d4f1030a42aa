import os

import h5py
import numpy as np
import pytest

from acquisition.scan.read import is_scan, read_scan
from acquisition.scan.write import write_scan
from acquisition.session import acquire
from devices.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def test_reading_changes_nothing(small, path):
    acquire(small, path, on_block=lambda block: True)
    before = path.read_bytes(), path.stat().st_mtime_ns
    path.chmod(0o444)
    list(getattr(read_scan(path), "slices", ()))
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_a_damaged_camera_block_is_named_and_left_out(small_camera, path, flip):
    whole = acquire(small_camera, path)
    flip(path, "readings", 100)
    scan = read_scan(path)
    assert "exposures 96 to 103" in scan.record.warnings[0]
    assert np.flatnonzero(~scan.held).tolist() == list(range(96, 104))
    assert (scan.record.measured, scan.record.complete) == (124, False)
    np.testing.assert_array_equal(scan.readings[scan.held], whole.readings[scan.held])


def test_a_damaged_readout_is_named_and_left_out(small_mri, path, flip):
    acquire(small_mri, path)
    flip(path, "readings", 9)
    scan = read_scan(path)
    assert "readouts 9;" in scan.record.warnings[0]
    assert [piece.mask.sum() for piece in scan.slices] == [128, 112, 128, 128]
    assert not scan.slices[1].kspace[:, ~scan.slices[1].mask].any()


@pytest.mark.parametrize("dataset", ["truth", "noise"])
def test_a_scan_does_without_a_damaged_extra(small_mri, path, flip, dataset):
    acquire(small_mri, path)
    flip(path, dataset)
    record = read_scan(path).record
    assert record.complete
    assert f"/{dataset}" in record.warnings[0]


def test_one_copy_of_the_count_is_enough(small_camera, path, flip):
    acquire(small_camera, path)
    flip(path, "progress", 0)
    assert read_scan(path).record.complete
    flip(path, "progress", 1)
    with pytest.raises(InputError, match="/progress fails its checksum"):
        read_scan(path)


def test_a_damaged_plan_is_not_used(small_camera, path, flip):
    acquire(small_camera, path)
    flip(path, "plan/rows", 5)
    with pytest.raises(InputError, match="/plan/rows fails its checksum"):
        read_scan(path)


@pytest.mark.parametrize("converted", [False, True])
def test_no_flipped_bit_is_misread(small, converted, path, assert_same_scan):
    whole = acquire(small)
    write_scan(path, whole) if converted else acquire(small, path)
    data, noticed = path.read_bytes(), 0
    for bit in np.random.default_rng(0).integers(8 * len(data), size=40):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        with path.open("r+b") as file:  # ext4 waits for the disk when a file is emptied and written again
            file.write(changed)
        try:
            scan = read_scan(path)
        except InputError:
            scan = None
        if scan is None or scan.record.warnings:
            noticed += 1
        else:
            assert_same_scan(scan, whole)
    assert noticed > 20


@pytest.mark.parametrize("converted", [False, True])
def test_a_truncated_file_is_called_so(small, converted, path):
    write_scan(path, acquire(small)) if converted else acquire(small, path)
    for size in np.linspace(path.stat().st_size - 20, 600, 12, dtype=int):
        os.truncate(path, size)
        assert is_scan(path)
        with pytest.raises(InputError, match="is truncated"):
            read_scan(path)


def test_foreign_files_are_called_so(path):
    with h5py.File(path, "w") as file:
        file["readings"] = [1, 2]
    for data in (path.read_bytes(), b"", b"sparsescan-scan"):
        path.write_bytes(data)
        assert not is_scan(path)
        with pytest.raises(InputError, match="not a sparsescan scan"):
            read_scan(path)


@pytest.mark.parametrize(
    ("item", "attribute", "value", "message"),
    [
        ("/", "version", 3, "format version 3, and this release reads up to 2"),
        ("/", "kind", "ultrasound", "unknown kind 'ultrasound'"),
        ("plan", "patterns", "noiselets", "unknown pattern family 'noiselets'"),
        ("/", "shape", [10**6, 10**6], "past the limit"),
        ("/", "channels", 10**9, "past the limit"),
        ("plan", "frames", 10**12, "past the limit"),
        ("plan", "count", 10**12, "past the limit"),
        ("plan", "frames", 2, "/readings does not match the plan"),
        ("readings", "block_rows", 0, "damaged header"),
        ("readings", "block_rows", -8, "damaged header"),
    ],
)
def test_a_header_is_not_taken_on_trust(small_camera, path, item, attribute, value, message):
    acquire(small_camera, path)
    with h5py.File(path, "r+") as file:
        file[item].attrs[attribute] = value
    with pytest.raises(InputError, match=message):
        read_scan(path)


def test_a_dataset_larger_than_its_file_is_refused_unread(small_camera, path):
    acquire(small_camera, path)
    with h5py.File(path, "r+") as file:
        del file["truth"]
        file.create_dataset("truth", (10**6, 10**6), "f8", chunks=(8, 8))
    with pytest.raises(InputError, match="claims 8,000,000,000,000 bytes"):
        read_scan(path)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_nothing_outside_the_file_is_followed(small_camera, path, tmp_path, way):
    acquire(small_camera, path)
    acquire(small_camera, other := tmp_path / "other.h5")
    with h5py.File(path, "r+") as file:
        del file["truth"]
        if way == "link":
            file["truth"] = h5py.ExternalLink(other, "truth")
        elif way == "storage":
            file.create_dataset("truth", (8,), "u1", external=[(str(other), 0, 8)])
        else:
            layout = h5py.VirtualLayout((16, 16), "f8")
            layout[:] = h5py.VirtualSource(other, "truth", (16, 16))
            file.create_virtual_dataset("truth", layout)
    with pytest.raises(InputError, match="'truth' points into another file"):
        read_scan(path)


def test_slices_of_a_replaced_file_are_not_mixed_in(small_mri, path):
    scan = acquire(small_mri, path)
    acquire(small_mri, path, force=True)
    with pytest.raises(InputError, match="was replaced"):
        scan.slices[0]
