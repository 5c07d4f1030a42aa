import numpy as np
import pytest
import tifffile
from PIL import Image

from devices.clips import read_clip
from devices.errors import InputError

CLIP = np.random.default_rng(0).integers(0, 256, (3, 6, 4, 3)).astype(np.uint8)  # sizes that colours have too
GREY = CLIP[..., :1]


@pytest.mark.parametrize(
    ("axes", "stored", "expected"),
    [
        ("frame,y,x", CLIP[..., 0], GREY),
        ("y,x,channel", CLIP[0], CLIP[:1]),
        ("frame,y,x,channel", CLIP, CLIP),
    ],
)
def test_an_array_keeps_its_values(tmp_path, axes, stored, expected):
    np.save(tmp_path / "a.npy", stored)
    clip = read_clip(tmp_path / "a.npy", axes)
    assert clip.dtype == float
    np.testing.assert_array_equal(clip, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_image_files_are_scaled_to_one(tmp_path):
    first, *others = map(Image.fromarray, CLIP[..., 0])
    for name in ("a.gif", "a.tif"):
        first.save(tmp_path / name, save_all=True, append_images=others)
    tifffile.imwrite(tmp_path / "planes.tif", CLIP[..., 0], photometric="rgb", planarconfig="separate")
    tifffile.imwrite(tmp_path / "deep.tif", CLIP[..., 0] * np.uint16(257), photometric="minisblack")
    for frame in CLIP[..., 0]:
        tifffile.imwrite(tmp_path / "appended.tif", frame, append=True)
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(read_clip(path, "frame,y,x"), GREY / 255, atol=1e-9, err_msg=path.name)


def test_colour_is_kept_only_if_channels_are_asked_for(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CLIP, photometric="rgb")
    Image.fromarray(CLIP[0]).save(tmp_path / "a.png")
    np.testing.assert_allclose(read_clip(tmp_path / "a.tif", "frame,y,x,channel"), CLIP / 255)
    np.testing.assert_allclose(read_clip(tmp_path / "a.png", "y,x,channel"), CLIP[:1] / 255)
    np.testing.assert_allclose(
        read_clip(tmp_path / "a.tif", "frame,y,x")[..., 0], CLIP @ [0.2125, 0.7154, 0.0721] / 255
    )


def test_what_is_no_clip_is_named(tmp_path):
    np.save(tmp_path / "flat.npy", np.ones((4, 4)))
    np.save(tmp_path / "nan.npy", np.full((2, 4, 4), np.nan))
    (tmp_path / "junk.gif").write_bytes(b"GIF89a junk")
    cases = {
        "flat.npy": "correct scene_axes",
        "nan.npy": "NaN",
        "junk.gif": "cannot read",
        "flap.npy": "flat.npy",
    }
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_clip(tmp_path / name, "frame,y,x")
