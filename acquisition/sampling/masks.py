"""The user's own binary masks."""

import re
import zipfile
from pathlib import Path

import numpy as np

from acquisition.sampling.patterns import MaskPatterns
from acquisition.scan.limits import check_patterns, check_shape
from devices.arrays import Array
from devices.errors import InputError
from devices.pictures import missing_file, read_picture
from devices.protocols import Bitmaps

_PICTURES = (".png", ".bmp", ".tif", ".tiff", ".pbm", ".pgm", ".gif")


def read_masks(path: Path) -> MaskPatterns:
    """Masks from any stack that `read_stack` takes."""
    stack = read_stack(path)
    if (masks := binary_masks(stack)) is None:
        raise InputError(
            f"{path} is not binary (its values run from {stack.min():g} to {stack.max():g}): mirrors are on "
            "or off, so give only 0 and 1, 0 and 255, or -1 and 1"
        )
    return masks


def binary_masks(stack: Array) -> MaskPatterns | None:
    """A mirror is on at the stack's highest value and off at 0 or, for ±1 masks, at minus that value."""
    high, low = float(stack.max()), float(stack.min())
    on = stack == high
    if not high > 0 or low not in (0, -high, high) or not (on | (stack == low)).all():
        return None
    masks = Bitmaps.pack(on)
    return MaskPatterns(masks.shape, masks.packed)


def read_stack(path: Path) -> Array:
    """(pattern, y, x) from a `.npy` or TIFF stack, an `.npz` with `patterns`, or a folder of pictures.

    Pictures are taken in the order of the numbers in their names, so 2 comes before 10.
    """
    stack = _read_stack(path)
    if stack.ndim != 3 or stack.dtype.kind not in "biuf" or not stack.size:
        raise InputError(f"{path} holds {stack.dtype} of shape {stack.shape}: give real masks (mask, y, x)")
    check_shape(stack.shape[1:], path)
    check_patterns(len(stack), stack.shape[1:], path)
    return stack


def _read_stack(path: Path) -> Array:
    if path.is_dir():
        return _read_folder(path)
    if not path.is_file():
        raise InputError(f"the masks {path} do not exist: {missing_file(path) or 'check sampling.file'}")
    if path.suffix.lower() != ".npz":
        return read_picture(path, colour=False)
    try:
        with np.load(path, allow_pickle=False) as archive:
            return np.asarray(archive["patterns"])
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {path} ({error}): save the masks as its array 'patterns'") from None


def _read_folder(folder: Path) -> Array:
    files = [file for file in folder.iterdir() if file.suffix.lower() in _PICTURES and file.name[0] != "."]
    if not files:
        raise InputError(f"{folder} holds no masks: give pictures ending in {', '.join(_PICTURES)}")
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.casefold()))
    pictures = [read_picture(file).astype(np.float32) for file in files]
    for file, picture in zip(files, pictures, strict=True):
        if picture.shape != pictures[0].shape:
            raise InputError(
                f"{file} has shape {picture.shape} but {files[0].name} has {pictures[0].shape}: "
                "give masks of one size"
            )
    return np.stack(pictures)
