"""Each guess about bare k-space: what it reads, what it says, and that the flags it offers work."""

import re

import numpy as np
import pytest
from scipy.io import savemat
from skimage import data as pictures

from benchmarks.trust.objects import OBJECTS, coil_maps, grid
from devices.errors import InputError
from tests.acquisition.formats.samples import (
    close,
    fft,
    ifft,
    kspace,
    magnitude,
    picture,
    radial,
    read,
    sampled,
)

NOISE = np.random.default_rng(0).normal(size=(12, 40, 56, 2)) @ [1e-3, 1e-3j]
STILL = picture(40, 56)


@pytest.fixture
def saved(tmp_path):
    def save(array, name="k.npy"):
        np.save(tmp_path / name, array)
        return tmp_path / name

    return save


def offered(text, flag):
    return re.findall(rf"{flag} ([\w,]+\w)", text)


@pytest.mark.parametrize("shape", [(40, 56), (41, 55)])
@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("origin", ["centre", "corner"])
def test_each_pair_of_origins_is_found_and_can_be_stated(saved, shape, centred, origin):
    image = picture(*shape)
    spectrum = np.fft.fft2(np.fft.ifftshift(image) if origin == "centre" else image, norm="ortho")
    path = saved(np.fft.fftshift(spectrum) if centred else spectrum)
    for options in ({}, {"centred": centred, "image_origin": origin}):
        scan = read(path, **options)
        close(ifft(scan.slices[0].kspace[0]), image)
        assert not scan.record.warnings


def test_a_photograph_shows_its_origin_by_the_jump_at_its_border(saved):
    photo = pictures.camera().reshape(64, 8, 64, 8).mean((1, 3))
    close(magnitude(read(saved(np.fft.fftshift(np.fft.fft2(photo, norm="ortho"))))), photo)
    close(magnitude(scan := read(saved(fft(photo)))), photo)
    assert (scan.record.notes, scan.record.warnings) == ((), ())


@pytest.mark.parametrize("height", [0.4, 2])
def test_a_dark_middle_is_no_evidence(saved, height):
    y, x = grid((48, 64))
    legs = ((y / height) ** 2 + ((abs(x) - 0.55) / 0.4) ** 2 < 1) * np.where(x > 0, 2.0, 1)
    scan = read(saved(fft(legs)))
    close(magnitude(scan), legs)
    assert not scan.record.warnings


def test_a_doubtful_origin_is_left_and_both_flags_are_given(saved):
    image = picture(40, 28)
    image = np.pad(image, ((0, 0), (0, 28)))
    path = saved(np.fft.fftshift(np.fft.fft2(image, norm="ortho")))
    (warning,) = read(path).record.warnings
    assert offered(warning, "--image-origin") == ["corner", "centre"]
    close(magnitude(read(path, image_origin="corner")), image)
    assert not read(path, image_origin="centre").record.warnings


def test_centred_alone_moves_nothing_but_warns_of_a_split_image(saved):
    spectrum = np.fft.fftshift(np.fft.fft2(STILL, norm="ortho"))
    scan = read(saved(spectrum), centred=True)
    close(scan.slices[0].kspace[0], spectrum)
    assert "--image-origin corner" in scan.record.warnings[0]


def test_the_centre_of_short_kspace_can_be_stated(saved):
    whole = kspace(2, (40, 56))
    scan = read(saved(whole[:, 2:, 3:]), centre_line=18, centre_sample=25)
    close(scan.slices[0].kspace[:, 2:, 3:], whole[:, 2:, 3:])
    assert scan.slices[0].mask.sum() == 38 * 53
    with pytest.raises(InputError, match="0 to 39"):
        read(saved(whole), centre_line=40)


@pytest.mark.parametrize("coils", [2, 5, 12])
@pytest.mark.parametrize("name", OBJECTS)
def test_coils_stay_coils(saved, coils, name):
    random = np.random.default_rng(coils)
    images = OBJECTS[name](random, (40, 56)) * coil_maps(random, coils, (40, 56))
    scan = read(saved(fft(images) + NOISE[:coils]))
    assert (scan.coils, scan.record.notes, scan.record.warnings) == (coils, (), ())


def test_a_dead_coil_is_no_other_mask(saved):
    assert read(saved(kspace(4, (40, 56)) * np.array([1, 1, 0, 1])[:, None, None])).coils == 4


@pytest.mark.parametrize("own_masks", [False, True])
def test_a_film_is_read_as_frames(saved, tmp_path, own_masks):
    frames = fft(np.stack([np.roll(STILL, step, 0) for step in range(5)])) + NOISE[:5]
    if own_masks:
        frames *= (np.random.default_rng(1).random((5, 40, 1)) < 0.5) | (abs(np.arange(40) - 20) < 4)[:, None]
    savemat(tmp_path / "k.mat", {"k": frames.transpose(1, 2, 0)})
    for path, axes in ((saved(frames), "frame,y,x"), (tmp_path / "k.mat", "y,x,frame")):
        scan = read(path)
        assert (scan.stack, scan.coils, scan.record.warnings) == ((("frame", 5),), 1, ())
        assert offered(scan.record.notes[0], "--axes") == [axes]
    assert bool(read(saved(frames), axes="coil,y,x").record.warnings) == own_masks


def test_echoes_are_doubted(saved):
    times = np.arange(4)[:, None, None]
    echoes = STILL * np.exp(times * (-0.3 + 0.5j * grid((40, 56))[0]))
    path = saved(fft(echoes) + NOISE[:4])
    apart, merged = offered(read(path).record.warnings[0], "--axes")
    close(magnitude(read(path, axes=apart)), abs(echoes), 0.01)
    assert not read(path, axes=merged).record.warnings


@pytest.mark.parametrize("last", [False, True])
def test_a_thin_volume_is_no_set_of_coils(saved, last):
    volume = np.moveaxis(picture(12, 40, 56), 0, -1) if last else picture(12, 40, 56)
    scan = read(saved(fft(volume, (0, 1, 2))))
    close(magnitude(scan), volume)
    assert "partitions" in scan.record.warnings[0]


def test_frames_off_the_grid_are_doubted(tmp_path):
    frames = np.stack([np.roll(picture(32, 32), step, 0) for step in range(4)])
    np.savez(tmp_path / "k.npz", raw=sampled(frames, radial()), traj=radial() @ [1j, 1])
    axes = offered(read(tmp_path / "k.npz").record.warnings[0], "--axes")[0]
    assert read(tmp_path / "k.npz", axes=axes).stack == (("frame", 4),)


def test_a_mask_for_each_coil_is_refused(saved):
    with pytest.raises(InputError, match="--axes frame,y,x"):
        read(
            saved(kspace(3, (40, 56))),
            mask=saved(np.random.default_rng(2).random((3, 40, 56)) < 0.5, "mask.npy"),
        )


def test_nan_may_stand_outside_the_mask_only(saved):
    whole, rows = kspace(3, (40, 56)), np.arange(40) % 3 != 1
    path = saved(np.where(rows[:, None], whole, np.nan))
    close(read(path, mask=saved(rows, "mask.npy")).slices[0].kspace, whole * rows[:, None])
    for options in ({}, {"mask": saved(np.arange(40) > 0, "wide.npy")}):
        with pytest.raises(InputError, match="NaN"):
            read(path, **options)


def test_a_spike_does_not_move_the_centre(saved):
    spiked = kspace(1, (40, 56))
    spiked[0, 3, 50] = 9 * abs(spiked).max()
    scan = read(saved(spiked))
    close(scan.slices[0].kspace, spiked)
    assert not scan.record.warnings


def test_interleaves_stored_one_after_the_other_are_noticed(saved):
    whole = kspace(2, (40, 56))
    assert read(saved(np.concatenate([whole[:, 0::2], whole[:, 1::2]], 1))).record.warnings


def test_spokes_with_an_early_echo_find_their_centre(saved):
    positions = radial(24)[:, 8:]
    path = saved(sampled(picture(16, 16)[None], positions)[0])
    for options in ({}, {"centre_sample": 8}):
        close(read(path, trajectory="uniform", **options).slices[0].positions, 32 * positions)
