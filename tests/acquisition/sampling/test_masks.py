import numpy as np
import pytest
import tifffile
from PIL import Image

from acquisition.sampling.camera_config import MasksTable, RandomTable
from acquisition.sampling.patterns import RandomPatterns
from devices.errors import InputError
from devices.protocols import Bitmaps

MASKS = np.random.default_rng(0).random((12, 5, 3)) < 0.5  # the last axis is as short as a colour's


def unpack(patterns):
    return Bitmaps(patterns.shape, patterns.packed(np.arange(len(patterns)))).unpack()


def test_random_masks_are_the_published_splitmix64_sequence():
    packed = RandomPatterns((8, 16), 2, 1234567).packed(np.arange(2))
    golden = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert packed.view("<u8").ravel().tolist() == golden


def test_random_masks_are_fair_and_any_one_can_be_made_alone():
    patterns = RandomTable(shape=(21, 23), ratio=1).patterns(0)
    masks = unpack(patterns)
    assert masks.mean() == pytest.approx(0.5, abs=0.005)
    assert np.linalg.matrix_rank(masks.reshape(483, 483)) == 483
    assert np.array_equal(patterns.packed(np.array([400, 7])), Bitmaps.pack(masks[[400, 7]]).packed)


def save_folder(path):
    path.mkdir()
    for number, mask in enumerate(MASKS):
        Image.fromarray(mask if number % 2 else mask * np.uint8(255)).save(path / f"Mask {number}.png")
    (path / "._Mask 1.png").write_text("left by macOS")


WRITERS = {
    "bool.npy": lambda path: np.save(path, MASKS),
    "signs.npy": lambda path: np.save(path, 2.0 * MASKS - 1),
    "bytes.npz": lambda path: np.savez(path, patterns=MASKS * np.uint8(255)),
    "stack.tif": lambda path: tifffile.imwrite(path, MASKS * np.uint8(255), photometric="minisblack"),
    "folder": save_folder,
}


@pytest.mark.parametrize("name", WRITERS)
def test_own_masks_are_shown_as_they_were_saved(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(unpack(MasksTable(file=tmp_path / name).patterns(0)), MASKS)
    assert np.array_equal(unpack(MasksTable(file=tmp_path / name, ratio=0.2).patterns(0)), MASKS[:3])


@pytest.mark.parametrize(
    ("masks", "keys", "message"),
    [
        (MASKS * 0.5 + 0.25, {}, "not binary"),
        (np.where(MASKS, np.nan, 0), {}, "not binary"),
        (MASKS[0], {}, r"\(mask, y, x\)"),
        (MASKS, {"shape": (3, 5)}, r"shape = \[5, 3\]"),
        (MASKS, {"ratio": 1}, "needs 15 masks.*holds 12"),
    ],
)
def test_unusable_masks_are_refused(tmp_path, masks, keys, message):
    np.save(tmp_path / "m.npy", masks)
    with pytest.raises(ValueError, match=message):
        MasksTable(file=tmp_path / "m.npy", **keys).patterns(0)


def test_too_many_random_masks_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="scrambled-hadamard"):
        RandomTable(shape=(1024, 1024)).patterns(0)
