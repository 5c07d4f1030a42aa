"""Samplings that vary by frame, scenes that move, and stacks of stars, from the config to the stored scan."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import sparsescan
from devices.errors import InputError
from tests.acquisition.formats.samples import close, fft

KINDS = ["lines", "regular-lines", "points", "poisson", "radial", "spiral", "stack-of-stars"]
VERSION_2 = Path(__file__).parent / "scan" / "version2"
STILL = np.arange(48).reshape(6, 8) % 7
CLIP = np.random.default_rng(0).random((3, 12, 16))


def config(kind, frames=3, device=(), **sampling):
    device = {"kind": "simulated-mri", "scene": "coins", "coils": 2} | dict(device)
    sampling = {"kind": kind, "shape": [12, 16], "ratio": 0.4, "vary": True} | sampling
    return sparsescan.load_config({"frames": frames, "device": device, "sampling": sampling})


def plain(tmp_path, scene, **keys):
    np.save(tmp_path / "scene.npy", scene)
    return {"scene": tmp_path / "scene.npy", "coils": 1, "ideal": True} | keys


def assert_shows(piece, image):
    """Against the Fourier sum that docs/scan-format.md gives."""
    if hasattr(piece, "mask"):
        return close(piece.kspace[0], fft(image) * piece.mask)
    down, across = (
        np.exp(-2j * np.pi * piece.positions[..., [axis]] * (np.arange(n) - n // 2) / n)
        for axis, n in enumerate(image.shape)
    )
    return close(piece.samples[0], ((down @ image) * across).sum(-1) / image.size**0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_each_frame_has_samples_of_its_own_and_sees_its_own_picture(tmp_path, kind):
    device = plain(tmp_path, CLIP, scene_axes="frame,y,x")
    sparsescan.acquire(config(kind, device=device, slices=2), tmp_path / "a.h5")
    scan = sparsescan.open_scan(tmp_path / "a.h5")
    assert scan.stack == (("frame", 3), ("slice", 2))
    close(scan.record.truth, np.stack([CLIP, CLIP], 1))
    for number, piece in enumerate(scan.slices):
        assert_shows(piece, CLIP[number // 2])
    by_frame = config(kind).plan().by_frame
    assert len({frozenset(map(tuple, frame.reshape(-1, 2).round(3))) for frame in by_frame}) == 3
    np.testing.assert_array_equal(by_frame[0], config(kind, vary=False).plan().positions)


def test_golden_spokes_go_on_turning():
    ends = config("radial", shape=[16, 16]).plan().by_frame[:, :, 0].reshape(-1, 2)
    np.testing.assert_allclose(np.degrees(np.diff(np.arctan2(*ends.T))) % 360, 111.246, atol=1e-2)


def test_regular_lines_fill_each_others_gaps():
    rows = config("regular-lines", 4, ratio=0.25, calibration=0).plan().by_frame[:, :, 0, 0]
    assert sorted(rows.ravel()) == list(range(-6, 6))


@pytest.mark.parametrize("kind", ["lines", "spiral", "stack-of-stars"])
def test_a_stopped_scan_resumes_to_the_same_bits(tmp_path, kind):
    wanted = config(kind, device={"scene": "beating-phantom", "gradient_delays": [1, 0.5]}, slices=2)
    wanted = sparsescan.load_config(wanted, {"block": 1})
    whole, stopped = tmp_path / "whole.h5", tmp_path / "stopped.h5"
    sparsescan.acquire(wanted, whole)
    part = sparsescan.acquire(wanted, stopped, on_block=lambda block: 2 * block.measured >= block.planned)
    assert not part.record.complete
    assert sparsescan.reconstruct(part, {"prior": "none"}).image.shape == (3, 2, 12, 16)
    sparsescan.acquire(wanted, stopped, resume=True)
    with h5py.File(whole) as first, h5py.File(stopped) as second:
        assert first["readings"][:].tobytes() == second["readings"][:].tobytes()
        assert first.attrs["version"] == 2


def test_what_version_1_can_hold_stays_version_1(tmp_path):
    for number, wanted in enumerate([config("lines", vary=False), config("radial", 1)]):
        sparsescan.acquire(wanted, tmp_path / f"{number}.h5")
        with h5py.File(tmp_path / f"{number}.h5") as file:
            assert file.attrs["version"] == 1


def test_a_stack_of_stars_encodes_kz_and_an_early_stop_keeps_every_slice(tmp_path):
    wanted = config("stack-of-stars", 1, plain(tmp_path, CLIP), slices=3)
    blocks = []
    stopped = sparsescan.load_config(wanted, {"block": 7})
    scan = sparsescan.acquire(stopped, on_block=lambda block: blocks.append(block.values) or True)
    close(blocks[0][:3, 0, 8], fft(CLIP, (0, 1, 2))[:, 6, 8])
    for piece, image in zip(scan.slices, CLIP, strict=True):
        assert len(piece.positions) == 2
        assert_shows(piece, image)


def test_the_heart_beats_and_the_chest_holds_still():
    device = {"scene": "Beating-Phantom", "coils": 1, "ideal": True}
    truth = sparsescan.acquire(config("lines", 4, device, shape=[64, 64])).record.truth
    assert truth.shape == (4, 64, 64)
    lost = (truth[0] - truth[2]).sum() / 32**2  # in the table's units of area
    ventricles = 1.1 * (0.55 * (0.19**2 - 0.11**2) + 0.15 * (0.25**2 - 0.21**2)) + 0.55 * 2.3 * (
        0.09**2 - 0.055**2
    )
    assert lost == pytest.approx(np.pi * (ventricles - 0.6 * (0.067**2 - 0.055**2)), rel=0.1)
    assert np.abs(truth[0] - truth[2])[:, :12].max() < 0.03


def test_a_clip_that_does_not_fit_is_named(tmp_path):
    with pytest.raises(InputError, match="set frames = 3"):
        sparsescan.acquire(config("lines", 4, plain(tmp_path, CLIP, scene_axes="frame,y,x")))
    with pytest.raises(InputError, match="scene_axes"):
        sparsescan.acquire(config("lines", 3, plain(tmp_path, CLIP)))


@pytest.mark.parametrize(("name", "axis"), [("mri-frames.h5", "frame"), ("mri-stars.h5", "slice")])
def test_scans_that_were_stored_in_version_2_still_open(name, axis):
    """They show 1, 2 and 3 times `STILL`. Never write them again."""
    scan = sparsescan.open_scan(VERSION_2 / name)
    assert (scan.stack, scan.record.complete, scan.record.warnings) == (((axis, 3),), True, ())
    for level, piece in enumerate(scan.slices, 1):
        assert_shows(piece, level * STILL)
