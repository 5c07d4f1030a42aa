import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from skimage import data, transform

import sparsescan
from acquisition.sampling.exposures import bitmaps
from sparsescan import InputError, acquire, load_config, open_scan, reconstruct, score
from sparsescan.testing import Emulator

STORED = Path(__file__).parents[2] / "acquisition/scan/version2/camera-frames.h5"
SMALL = {"sampling.shape": [32, 32], "sampling.ratio": 0.15, "frames": 8, "device.binning": 2}
FAMILIES = {
    "hadamard": {},
    "single-shot": {"sampling.differential": False},
    "scrambled-hadamard": {"sampling.kind": "scrambled-hadamard"},
    "random": {"sampling.kind": "random"},
    "raster": {"sampling.kind": "raster", "device.ideal": True},
    "s-matrix": {"sampling.kind": "s-matrix"},
    "fourier": {"sampling.kind": "fourier", "sampling.order": "variable-density"},
}


def video(**changes):
    return load_config("camera-video", SMALL | changes)


def db(scan, truth=None, **settings):
    return score(reconstruct(scan, settings).image, scan.record.truth if truth is None else truth).psnr_db


@pytest.mark.parametrize("changes", FAMILIES.values(), ids=FAMILIES)
def test_every_family_films_and_gains_from_its_neighbours(changes, tmp_path):
    acquire(video(**changes), tmp_path / "film.h5")
    scan = open_scan(tmp_path / "film.h5")
    joint = reconstruct(scan)
    assert not joint.warnings
    assert score(joint.image, scan.record.truth).psnr_db > db(scan, joint=False) + 1


@pytest.mark.parametrize("changes", FAMILIES.values(), ids=FAMILIES)
def test_a_still_scene_under_all_the_frames_patterns_is_one_good_image(changes):
    scan = acquire(video(**changes, **{"device.scene_axes": None}))
    whole = reconstruct(scan, {"frame_length": scan.record.planned - 5})
    assert whole.image.shape == (32, 32)
    assert score(whole.image, scan.record.truth).psnr_db > db(scan, joint=False) + 3


def test_each_reading_is_its_own_frames_bitmap_times_its_own_frames_scene(tmp_path):
    clip = np.random.default_rng(0).random((3, 6, 8, 2))
    np.save(tmp_path / "clip.npy", clip)
    device = {
        "device.scene": tmp_path / "clip.npy",
        "device.scene_axes": "frame,y,x,channel",
        "device.ideal": True,
    }
    scan = acquire(
        video(**device, **{"frames": 3, "sampling.shape": [6, 8], "device.channels": [500, 600.5]})
    )
    shown = bitmaps(scan.plan, 0, 3 * len(scan.plan)).unpack().reshape(3, -1, 6, 8)
    assert (shown[0] != shown[1]).any()
    np.testing.assert_allclose(scan.readings, np.einsum("feyx,fyxc->fec", shown, clip), atol=1e-9)
    assert reconstruct(scan).summary()["channel_names"] == [500, 600.5]


@pytest.mark.parametrize("axes", ["frame,y,x", "frame,y,x,channel"])
def test_a_stopped_film_shows_what_it_has_and_resumes_to_the_same_bits(tmp_path, axes):
    config = video(**{"device.scene_axes": axes, "block": 100})
    acquire(config, tmp_path / "whole.h5")
    part = acquire(config, tmp_path / "part.h5", on_block=lambda block: block.measured > 0.55 * block.planned)
    image = reconstruct(part).image
    assert score(image[:4], part.record.truth[:4]).psnr_db > 20
    assert not image[6:].any()
    acquire(config, tmp_path / "part.h5", resume=True)
    with h5py.File(tmp_path / "whole.h5") as whole, h5py.File(tmp_path / "part.h5") as resumed:
        assert whole["readings"][:].tobytes() == resumed["readings"][:].tobytes()
        assert whole.attrs["version"] == 2


def test_a_film_that_was_stored_in_version_2_still_opens():
    """It shows 1, 2 and 3 times a ramp, under all patterns in three orders. Never write it again."""
    expected = np.arange(1, 4)[:, None, None] * np.arange(1, 25).reshape(4, 6)
    np.testing.assert_allclose(reconstruct(open_scan(STORED)).image, expected, atol=1e-3)


def test_a_film_goes_through_a_table_a_copy_and_a_preloaded_dmd(tmp_path, cli):
    config = video(frames=3, **{"device.ideal": True, "sampling.shape": [8, 8], "sampling.ratio": 0.5})
    image = reconstruct(scan := acquire(config)).image
    for name, options in (("copy.h5", None), ("log.csv", {"plan": config, "frames": 3})):
        sparsescan.write_scan(tmp_path / name, scan)
        np.testing.assert_allclose(reconstruct(open_scan(tmp_path / name, options)).image, image, atol=1e-4)
    with pytest.raises(InputError, match="each frame has its own"):
        sparsescan.write_scan(tmp_path / "arrays.npz", scan)
    cli(
        "patterns",
        "camera-video",
        "-o",
        tmp_path / "dmd",
        "--set",
        "frames=3",
        "--set",
        "sampling.shape=[8,8]",
        "--set",
        "sampling.ratio=0.5",
        "--width",
        8,
        "--height",
        8,
    )
    assert json.loads((tmp_path / "dmd/manifest.json").read_text())["count"] == 3 * len(scan.plan)
    with Emulator(config) as emulator:
        triggered = acquire(load_config(emulator.config, {"device.preloaded": tmp_path / "dmd"}))
    np.testing.assert_allclose(reconstruct(triggered).image, image, atol=0.01)


def test_colour_comes_out_as_colour_and_is_no_worse_when_joined(tmp_path):
    scan = acquire(load_config("camera-colour", {"sampling.shape": [48, 48], "device.binning": 2}))
    reconstruct(scan).save(tmp_path / "colour.png")
    shown = np.moveaxis(np.asarray(Image.open(tmp_path / "colour.png")), -1, 0)
    assert (
        np.corrcoef((shown - shown.mean(0)).ravel(), (scan.record.truth - scan.record.truth.mean(0)).ravel())[
            0, 1
        ]
        > 0.9
    )
    assert db(scan, joint=True) > db(scan) - 0.2


def test_many_noisy_channels_are_solved_in_their_few_spectra(tmp_path):
    y, x = np.indices((16, 16))
    materials = np.stack([y < 6, np.hypot(y - 10, x - 5) < 4, x > 11], -1)
    np.save(
        tmp_path / "cube.npy", materials @ np.exp(-((np.linspace(0, 3, 60) - np.c_[[0.5, 1.5, 2.5]]) ** 2))
    )
    changes = {"device.scene": tmp_path / "cube.npy", "device.ideal": True, "device.snr_db": 10}
    scan = acquire(
        load_config("camera-colour", changes | {"sampling.shape": [16, 16], "sampling.ratio": 0.5})
    )
    joint = reconstruct(scan, {"joint": True})
    assert "in their 3 principal components" in joint.notes[-1]
    assert score(joint.image, scan.record.truth).psnr_db > db(scan) + 3


@pytest.mark.parametrize(
    ("titles", "names"),
    [
        ("blue,green,red", ["blue", "green", "red"]),
        ("450 nm,532.5nm,650 nm", [450, 532.5, 650]),
        (None, [450, 550, 650]),
    ],
)
def test_a_logs_channels_keep_their_names(tmp_path, titles, names):
    config = load_config("camera-colour", {"sampling.shape": [8, 8], "device.ideal": True})
    readings, path = acquire(config).readings[0], tmp_path / ("log.csv" if titles else "log.npz")
    if titles:
        np.savetxt(path, readings, delimiter=",", header=titles, comments="")
    else:
        np.savez(path, readings=readings, wavelengths=names)
    assert list(reconstruct(open_scan(path, {"plan": config})).channel_names) == names


def test_variable_density_beats_the_fixed_orders_on_a_still():
    still = {"device.ideal": True, "sampling.ratio": 0.25}
    drawn, *fixed = (
        db(acquire(load_config("camera", still | {"sampling.order": order})))
        for order in ("variable-density", "cake-cutting", "zigzag")
    )
    assert drawn > max(fixed) + 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sampling.order": "zigzag"}, 'set sampling.order = "variable-density"'),
        ({"device.channels": ["a"]}, "scene_axes"),
        (
            {"device.channels": ["a"], "device.scene_axes": "y,x,channel"},
            "has 1 names, and scene camera has 3",
        ),
    ],
)
def test_a_config_that_cannot_film_says_why(changes, message):
    with pytest.raises(InputError, match=message):
        acquire(video(**changes))


@pytest.mark.parametrize("family", ["hadamard", "scrambled-hadamard", "random"])
@pytest.mark.parametrize("length", [None, 77, 230])
def test_a_trigger_that_is_lost_midway_is_told_however_the_film_is_cut(family, length):
    scan = acquire(video(**FAMILIES[family]))
    assert not reconstruct(scan, {"frame_length": length}).warnings
    scan.readings[4:] = np.roll(scan.readings[4:], -2, axis=1)
    assert reconstruct(scan, {"frame_length": length}).warnings


def test_joining_frames_does_not_hide_coherent_aliasing():
    scan = acquire(video(**{"sampling.order": "natural", "sampling.vary": False, "sampling.ratio": 0.25}))
    assert "alias coherently" in reconstruct(scan, {"prior": "temporal"}).warnings[0]


def filmed(frames, folder):
    np.save(folder / "clip.npy", frames)
    return acquire(video(frames=len(frames), **{"device.scene": folder / "clip.npy", "device.ideal": True}))


def panning(name, frames):
    picture = transform.resize(getattr(data, name)(), (32, 48))
    return np.stack([picture[:, step : step + 32] for step in range(frames)])


@pytest.mark.parametrize(
    "shots",
    [{"camera": 3}, {"camera": 4, "coins": 4}, {"camera": 1, "coins": 1, "text": 1, "page": 1}],
    ids=str,
)
def test_joint_is_never_much_worse(shots, tmp_path):
    scan = filmed(np.concatenate([panning(*shot) for shot in shots.items()]), tmp_path)
    assert db(scan) > db(scan, joint=False) - 0.2


def test_a_flash_of_one_frame_keeps_its_contrast(tmp_path):
    frames, spot = 0.5 * panning("camera", 10), np.s_[5, 20:26, 20:26]
    frames[spot] += 0.5
    scan = filmed(frames, tmp_path)
    plain = scan.record.truth[spot].mean() - 0.5 * scan.record.truth.max() / frames.max()
    joint, alone = (reconstruct(scan, {"joint": joint}).image[spot].mean() for joint in (True, False))
    assert joint - plain > 0.8 * (alone - plain) > 0
