"""Series made by NumPy and FINUFFT alone, so that no simulator of ours vouches for the solver."""

from concurrent.futures import ThreadPoolExecutor

import finufft
import numpy as np
import pytest
from skimage import data, transform

from acquisition.scan.value import MriScan, Record, TrajectorySlice
from sparsescan import InputError, open_scan, reconstruct

SIDE = 64
PLANE = (-2, -1)
Y, X = (np.indices((SIDE, SIDE)) - SIDE // 2) / SIDE


def film(frames, picture="camera"):
    """A textured disc in which a bright spot circles."""
    still = transform.resize(getattr(data, picture)(), (SIDE, SIDE)) * (np.hypot(Y, X) < 0.44)
    turn = 0.15 * np.arange(frames)[:, None, None]
    return still + 0.5 * (np.hypot(Y - 0.2 * np.sin(turn), X - 0.2 * np.cos(turn)) < 0.07)


def coil_images(images, coils):
    angle = 2 * np.pi * np.arange(coils)[:, None, None] / coils
    maps = np.exp(-2 * np.hypot(Y - 0.5 * np.sin(angle), X - 0.5 * np.cos(angle)) ** 2 + 1j * (angle + X))
    return images[:, None] * maps / np.linalg.norm(maps, axis=0)


def on_lines(images, coils=1, centre=4, same=False, axis="frame"):
    """A quarter of the lines, of which `centre` are the central ones."""
    kspace = np.fft.fftshift(
        np.fft.fft2(np.fft.ifftshift(coil_images(images, coils), PLANE), norm="ortho"), PLANE
    )
    for number, frame in enumerate(kspace):
        rank = (
            np.random.default_rng(0 if same else number).exponential(size=SIDE) * (0.1 + np.abs(Y[:, 0])) ** 2
        )
        rank[SIDE // 2 - centre // 2 : SIDE // 2 + centre // 2] = -1
        frame[:, np.argsort(rank)[SIDE // 4 :]] = 0
    return open_scan(kspace, {"axes": f"{axis},coil,y,x", "centred": True})


def golden_stream(images, coils, spokes, spiral=False):
    angle = np.pi * (5**0.5 - 1) / 2 * np.arange(len(images) * spokes)[:, None]
    along = np.arange(-SIDE, SIDE) / 2
    if spiral:
        along = np.linspace(0, SIDE / 2, 8 * SIDE)
        angle = 2 * angle + 4 * np.pi * along / along.max()
    positions = np.stack([np.sin(angle) * along, np.cos(angle) * along], -1)
    samples = [
        finufft.nufft2d2(
            *np.ascontiguousarray(places.reshape(-1, 2).T) * (2 * np.pi / SIDE), frame, nthreads=1
        )
        for places, frame in zip(np.split(positions, len(images)), coil_images(images, coils), strict=True)
    ]
    samples = np.concatenate(samples, axis=1).reshape(coils, *positions.shape[:2]) / SIDE
    piece = TrajectorySlice(samples.astype(np.complex64), positions.astype(np.float32))
    return MriScan([piece], (SIDE, SIDE), coils, Record(1, 1))


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2) / truth.max() ** 2)


def gain_db(scan, truth, **settings):
    joint, alone = (reconstruct(scan, settings | more).image for more in ({}, {"joint": False}))
    return psnr(joint, truth) - psnr(alone, truth)


@pytest.mark.parametrize(("coils", "axis"), [(1, "frame"), (4, "echo")])
def test_frames_with_their_own_lines_are_joined_unasked_and_gain(coils, axis):
    scan = on_lines(film(12), coils, axis=axis)
    result = reconstruct(scan)
    assert psnr(result.image, film(12)) > psnr(reconstruct(scan, {"joint": False}).image, film(12)) + 5
    assert result.axes == (axis,)
    assert any("share information" in note for note in result.notes)
    assert not result.warnings


def test_no_frame_needs_a_calibration_region():
    assert psnr(reconstruct(on_lines(film(12), 4, centre=0)).image, film(12)) > 30


@pytest.mark.parametrize("prior", ["temporal", "low-rank"])
def test_each_prior_can_be_asked_for(prior):
    result = reconstruct(on_lines(film(8)), {"prior": prior})
    assert result.summary()["choice"].startswith({"temporal": "sparse in", "low-rank": "locally"}[prior])
    assert psnr(result.image, film(8)) > 26


def test_repeats_of_the_same_lines_stay_independent_unless_asked():
    images = film(4)
    whole = reconstruct(scan := on_lines(images, same=True))
    np.testing.assert_allclose(
        whole.image[2], reconstruct(on_lines(images[2:3], same=True)).image.squeeze(), atol=1e-5
    )
    assert not any("share" in note for note in whole.notes)
    assert any("share" in note for note in reconstruct(scan, {"joint": True}).notes)


@pytest.mark.parametrize(
    "images",
    [
        film(3),
        np.concatenate([film(4), film(4, "coins")]),
        np.concatenate([film(1, name) for name in ("camera", "coins", "text", "page")]),
    ],
    ids=["three frames", "a cut", "unrelated"],
)
def test_joint_is_never_much_worse(images):
    assert gain_db(on_lines(images), images) > -0.2


def test_a_flash_of_one_frame_keeps_its_contrast():
    images, spot = film(10), np.s_[5, 20:26, 20:26]
    plain = images[spot].mean()
    images[spot] += 0.5
    joint, alone = (reconstruct(on_lines(images), {"joint": joint}).image for joint in (True, False))
    assert joint[spot].mean() - plain > 0.8 * (alone[spot].mean() - plain)


def test_a_long_series_has_no_seam_and_does_not_depend_on_who_solves_it():
    images = film(30)
    scan = on_lines(images)
    found = reconstruct(scan, threads=1).image
    errors = np.linalg.norm(found - images, axis=PLANE)[2:-2]
    assert errors.max() < 1.5 * np.median(errors)
    np.testing.assert_allclose(reconstruct(scan, threads=2).image, found, atol=1e-3)
    with ThreadPoolExecutor(2) as executor:
        np.testing.assert_allclose(reconstruct(scan, executor=executor).image, found, atol=1e-3)


@pytest.mark.parametrize("coils", [1, 4])
def test_a_golden_angle_stream_is_cut_into_frames_afterwards(coils):
    scan = golden_stream(film(8), coils, spokes=13)
    result = reconstruct(scan, {"frame_length": 13})
    assert result.axes == ("frame",)
    alone = reconstruct(scan, {"frame_length": 13, "joint": False})
    assert psnr(result.image, film(8)) > psnr(alone.image, film(8)) + 3
    assert any(
        "last 4 are left out" in note
        for note in reconstruct(scan, {"frame_length": 50, "prior": "none"}).notes
    )


def test_cancelling_gives_the_image_so_far():
    result = reconstruct(on_lines(film(6)), progress=lambda now: now.iteration > 2)
    assert result.cancelled
    assert psnr(result.image, film(6)) > 18


@pytest.mark.parametrize(
    ("frames", "settings", "message"),
    [
        (1, {"joint": True}, "no frames, echoes or channels"),
        (1, {"prior": "low-rank"}, "no frames, echoes or channels"),
        (3, {"frame_length": 4}, "needs spokes or spiral arms"),
        (3, {"joint": True, "prior": "nonlocal"}, "solves each image alone"),
        (3, {"joint": False, "prior": "temporal"}, "solves frames together"),
    ],
)
def test_what_cannot_be_joined_or_cut_is_refused(frames, settings, message):
    with pytest.raises(InputError, match=message):
        reconstruct(on_lines(film(frames)), settings)


def test_frames_of_spokes_share_one_estimate_of_the_gradient_delays(simulated):
    spokes = {"frames": 6, "sampling__kind": "radial", "sampling__shape": [64, 64], "device__coils": 2}
    plain, late = (simulated("mri-cine", **spokes, device__gradient_delays=d) for d in ([0, 0], [1.2, 0.6]))
    result, truth = reconstruct(late), plain.record.truth
    assert any("0.60 samples along x and 1.20 along y" in note for note in result.notes), result.notes
    assert psnr(result.image, truth) > psnr(reconstruct(plain).image, truth) - 1
    assert psnr(result.image, truth) > psnr(reconstruct(late, {"keep_trajectory": True}).image, truth) + 3


def test_spiral_arms_gain_from_their_neighbours():
    scan = golden_stream(film(8), 2, spokes=4, spiral=True)
    assert gain_db(scan, film(8), frame_length=4) > 3


@pytest.mark.parametrize(("spokes", "finding"), [(5, "held-out samples"), (34, "no image explains")])
def test_a_wrong_trajectory_is_told_in_a_series(spokes, finding):
    scan = golden_stream(film(6), 1, spokes)
    assert not reconstruct(scan, {"frame_length": spokes}).warnings
    (piece,) = scan.slices
    scan.slices[0] = TrajectorySlice(piece.samples, np.random.default_rng(0).permutation(piece.positions))
    warning = reconstruct(scan, {"frame_length": spokes}).warnings[0]
    assert finding in warning
    assert "--trajectory" in warning


def test_a_frame_whose_coils_are_mixed_up_is_told():
    scan = on_lines(film(6), 8, centre=12)
    assert not reconstruct(scan, {"prior": "temporal"}).warnings
    frames = np.stack([piece.kspace for piece in scan.slices])
    frames[0] = frames[0, ::-1] * (-1) ** np.arange(8)[:, None, None]
    mixed_up = open_scan(frames, {"axes": "frame,coil,y,x", "centred": True})
    assert "no image explains" in " ".join(reconstruct(mixed_up, {"prior": "temporal"}).warnings)


def test_joining_frames_does_not_hide_coherent_aliasing():
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(film(4), PLANE)), PLANE)
    kspace[:, 1::2] = 0
    scan = open_scan(kspace, {"axes": "frame,y,x", "centred": True})
    assert "aliases coherently" in reconstruct(scan, {"prior": "temporal"}).warnings[0]
