import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

from sparsescan import InputError, save_image


def frames_of(path, mode):
    with Image.open(path) as opened:
        return np.stack([np.asarray(frame.convert(mode)) for frame in ImageSequence.Iterator(opened)])


@pytest.mark.parametrize("ending", ["gif", "apng"])
def test_a_series_plays_on_one_scale(tmp_path, ending):
    series = np.random.default_rng(0).random((5, 6, 7)) * np.linspace(0.5, 1, 5)[:, None, None]
    save_image(tmp_path / f"film.{ending}", series, axes=["frame"])
    np.testing.assert_allclose(
        frames_of(tmp_path / f"film.{ending}", "L"), 255 * series / series.max(), atol=0.51
    )


def test_the_first_axis_plays_and_the_second_is_tiled(tmp_path):
    series = np.random.default_rng(0).random((3, 2, 6, 7))
    save_image(tmp_path / "film.apng", series, axes=["frame", "slice"])
    expected = 255 * np.concatenate([series[:, 0], series[:, 1]], axis=2) / series.max()
    np.testing.assert_allclose(frames_of(tmp_path / "film.apng", "L"), expected, atol=0.51)


@pytest.mark.parametrize(("name", "frames"), [("still.png", ()), ("still.gif", ()), ("film.apng", (3,))])
def test_named_channels_come_out_as_colour_in_any_order(tmp_path, name, frames):
    image = np.random.default_rng(0).random((*frames, 3, 4, 5))
    save_image(tmp_path / name, image, channel_names=["Blue", "r", "green"])
    expected = 255 * np.moveaxis(image[..., [1, 2, 0], :, :], -3, -1) / image.max()
    np.testing.assert_allclose(frames_of(tmp_path / name, "RGB"), expected.reshape(-1, 4, 5, 3), atol=0.51)


def test_a_spectrum_has_its_hue_and_a_flat_one_is_white(tmp_path):
    wavelengths = np.arange(400.0, 701, 10)
    lines = [np.exp(-(((wavelengths - centre) / 20) ** 2)) for centre in (630, 535, 450)]
    save_image(
        tmp_path / "a.png", np.stack([*lines, np.ones(31)], 1)[:, None], channel_names=list(wavelengths)
    )
    pixels = frames_of(tmp_path / "a.png", "RGB")[0, 0]
    assert pixels[:3].argmax(axis=1).tolist() == [0, 1, 2]
    assert pixels[3].tolist() == [255, 255, 255]


@pytest.mark.parametrize(
    "names", [[], ["A0", "A1", "A2"], [900, 1200, 1500], [600, 620, 640], ["r", "red", "g"]]
)
def test_other_channels_stay_sixteen_bit_tiles(tmp_path, names):
    save_image(tmp_path / "a.png", np.ones((3, 4, 5)), channel_names=names)
    with Image.open(tmp_path / "a.png") as opened:
        assert (opened.mode, opened.size) == ("I;16", (10, 8))
        assert json.loads(opened.info["Description"])["white"] == 1


def test_too_few_names_are_refused(tmp_path):
    with pytest.raises(InputError, match="must name each plane"):
        save_image(tmp_path / "a.png", np.ones((4, 4, 5)), channel_names=["r", "g", "b"])
