import struct
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from devices.errors import InputError
from devices.scenes import BUILT_IN, read_flat_scene, resample

SHAPE = (6, 10)
BYTES = np.random.default_rng(0).integers(0, 256, SHAPE, np.uint8)
WORDS = BYTES.astype(np.uint16) * 257
RGB = np.dstack([BYTES] * 3)


def save_rotated(path):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise for display
    Image.fromarray(np.rot90(BYTES)).save(path, exif=exif)


def save_palette(path):
    image = Image.fromarray(255 - BYTES)
    image.putpalette([255 - entry for entry in range(256) for _ in "RGB"])
    image.save(path)


def save_deep_png(path, pixels):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", *SHAPE[::-1], 16, {3: 2, 4: 6}[pixels.shape[2]], 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


WRITERS = {
    "grey.png": Image.fromarray(BYTES).save,
    "grey.bmp": Image.fromarray(BYTES).save,
    "Größe ä 1.PNG": Image.fromarray(BYTES).save,
    "png-named.jpg": lambda path: Image.fromarray(BYTES).save(path, "PNG"),
    "deep.png": Image.fromarray(WORDS).save,
    "deep.pgm": Image.fromarray(WORDS).save,
    "rgb.png": Image.fromarray(RGB).save,
    "rgba.png": Image.fromarray(RGB).convert("RGBA").save,
    "alpha.png": Image.fromarray(np.dstack([np.full(SHAPE, 255, np.uint8), BYTES])).save,
    "palette.png": save_palette,
    "palette.gif": save_palette,
    "palette.tif": save_palette,
    "rotated.png": save_rotated,
    "rotated.tif": save_rotated,
    "lzw.tif": lambda path: Image.fromarray(RGB).save(path, compression="tiff_lzw"),
    "big-endian.tif": lambda path: tifffile.imwrite(path, WORDS, byteorder=">"),
    "negative.tif": lambda path: tifffile.imwrite(path, 255 - BYTES, photometric="miniswhite"),
    "deep-rgb.tif": lambda path: tifffile.imwrite(path, np.dstack([WORDS] * 3), photometric="rgb"),
    "planes.tif": lambda path: tifffile.imwrite(
        path, np.stack([BYTES] * 3), photometric="rgb", planarconfig=2
    ),
    "single.tif": lambda path: tifffile.imwrite(path, np.float32(BYTES / 255)),
    "double.tif": lambda path: tifffile.imwrite(path, BYTES / 255),
    "array.npy": lambda path: np.save(path, BYTES / 255),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(BYTES / 255, ">f4")),
    "rgb.npy": lambda path: np.save(path, RGB / 255),
}


@pytest.mark.parametrize("name", WRITERS)
def test_however_a_picture_is_saved_it_is_the_same_scene(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert read_flat_scene(tmp_path / name, SHAPE) == pytest.approx(BYTES / 255, abs=1e-6)


@pytest.mark.parametrize("alpha", [[], [np.full(SHAPE, 65535)]])
def test_16_bit_colour_png_keeps_its_low_bits(tmp_path, alpha):
    dim = BYTES.astype(int) * 3
    save_deep_png(tmp_path / "a.png", np.dstack([dim] * 3 + alpha))
    assert read_flat_scene(tmp_path / "a.png", SHAPE) * 65535 == pytest.approx(dim)


def test_a_rotated_photograph_is_upright(tmp_path):
    save_rotated(tmp_path / "a.jpg")
    assert np.corrcoef(read_flat_scene(tmp_path / "a.jpg", SHAPE).ravel(), BYTES.ravel())[0, 1] > 0.95


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    "pixels", [BYTES, BYTES / 255, np.dstack([WORDS] * 3)], ids=["bytes", "doubles", "deep"]
)
def test_a_tiff_is_turned_as_a_png_is(tmp_path, pixels, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(BYTES).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", pixels, extratags=[(0x0112, "H", 1, orientation)])
    assert read_flat_scene(tmp_path / "a.tif", SHAPE) == pytest.approx(
        read_flat_scene(tmp_path / "a.png", SHAPE)
    )


def test_colour_becomes_luminance_and_arrays_keep_their_units(tmp_path):
    from skimage.color import rgb2gray

    colours = np.random.default_rng(1).integers(0, 256, (*SHAPE, 3), np.uint8)
    Image.fromarray(colours).save(tmp_path / "a.png")
    assert read_flat_scene(tmp_path / "a.png", SHAPE) == pytest.approx(rgb2gray(colours))
    np.save(tmp_path / "a.npy", BYTES)
    assert np.array_equal(read_flat_scene(tmp_path / "a.npy", SHAPE), BYTES)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_scenes_are_cropped_not_stretched(name):
    image = read_flat_scene(name, (30, 50))
    assert image.shape[0] / image.shape[1] == pytest.approx(0.6, abs=0.01)
    assert 0 <= image.min() < image.max() <= 1


@given(*[st.integers(1, 9)] * 4)
def test_resampling_averages_areas(height, width, new_height, new_width):
    image = np.random.default_rng(0).random((height, width))
    fine = np.kron(image, np.ones((new_height, new_width)))
    expected = fine.reshape(new_height, height, new_width, width).mean(axis=(1, 3))
    assert resample(image, (new_height, new_width)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.array([[1, np.nan]]), "NaN"),
        (np.ones(5), r"shape \(5,\)"),
        (np.ones((0, 5)), "shape"),
        (np.ones((5, 6, 7)), "one real image"),
        (np.ones((4, 4), complex), "one real image"),
        (np.array([["a"]]), "array of numbers"),
        (np.array([[None]]), "array of numbers"),
        (b"", "as a picture"),
        (b"\x89PNG\r\n\x1a\n\0\0", "as a picture"),
        (b"\x93NUMPY\x01", "array of numbers"),
    ],
)
def test_a_bad_scene_is_named(tmp_path, content, message):
    path = tmp_path / "bad.npy"
    path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
    with pytest.raises(InputError, match=message) as error:
        read_flat_scene(path, SHAPE)
    assert "bad.npy" in str(error.value)


@pytest.mark.parametrize(("name", "nearest"), [("pictrue.png", "picture.png"), ("fantom", "phantom")])
def test_a_missing_scene_gets_the_nearest_spelling(tmp_path, name, nearest):
    (tmp_path / "picture.png").touch()
    with pytest.raises(InputError, match=f"{name}.*did you mean '{nearest}'"):
        read_flat_scene(tmp_path / name, SHAPE)
