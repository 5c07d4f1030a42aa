"""Scenes that move or have channels: a NumPy array, an animated GIF or a TIFF stack."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np

from devices.arrays import Array
from devices.errors import InputError, suggest
from devices.pictures import grey, missing_file, read_picture

SceneAxes = Literal["frame,y,x", "y,x,channel", "frame,y,x,channel"]
_COLOURS = (3, 4)  # RGB and RGBA


def read_clip(path: str | Path, scene_axes: str, frames: int = 1) -> Array:
    """The scene at its own resolution as (frame, y, x, channel): float64, or complex if an array is.

    It must have at least `frames` frames.
    An axis that `scene_axes` does not name has length 1. Arrays keep their values, and 8- and 16-bit image
    files are scaled to 0..1. An image file's colour becomes luminance unless channels are asked for.
    """
    path = Path(path)
    if scene_axes not in get_args(SceneAxes):
        raise InputError(
            f"scene_axes = {scene_axes!r} is unknown: {suggest(scene_axes, get_args(SceneAxes))}"
        )
    if not path.is_file():
        advice = missing_file(path) or "scene_axes describes a .npy, GIF or TIFF file"
        raise InputError(f"scene {path} is not a file: {advice}")
    names = scene_axes.split(",")
    with path.open("rb") as file:
        start = file.read(6)
    if start == b"\x93NUMPY":
        stored = read_picture(path, colour=False)
        values = stored.astype(complex if np.iscomplexobj(stored) else float)
    else:
        values = _image_file(path, names, is_tiff=start[:2] in (b"II", b"MM"))
    if values.ndim != len(names) or not values.size:
        raise InputError(
            f"scene {path} has shape {values.shape}, which is not ({', '.join(names)}): correct scene_axes"
        )
    if not np.isfinite(values).all():
        raise InputError(f"scene {path} holds NaN or infinite values: replace them with numbers")
    if "frame" not in names:
        values = values[None]
    if len(values) < frames:
        raise InputError(f"scene {path} has {len(values)} frames, not {frames}: set frames = {len(values)}")
    return values if "channel" in names else values[..., None]


def _image_file(path: Path, names: list[str], *, is_tiff: bool) -> Array:
    """Floats with the axes `names`, if the file has them."""
    if "frame" not in names:
        stored = read_picture(path, colour=False)
    else:
        stored = _tiff_pages(path) if is_tiff else _animation(path)
    is_scaled = stored.dtype.kind in "iu" and stored.dtype.itemsize <= 2
    values = stored / np.iinfo(stored.dtype).max if is_scaled else stored.astype(float)
    is_colour = values.ndim == len(names) + 1 and values.shape[-1] in _COLOURS
    if is_colour and "channel" not in names:
        return np.stack([grey(frame) for frame in values])
    return np.asarray(values)


def _tiff_pages(path: Path) -> Array:
    """Pages that were appended one by one are each a series of their own, and are joined here."""
    import tifffile

    first_series = read_picture(path, colour=False)
    try:
        with tifffile.TiffFile(path) as tiff:
            if len(tiff.series) > 1 and len({series.shape for series in tiff.series}) == 1:
                return np.stack([series.asarray() for series in tiff.series])
            axes = tiff.series[0].axes
    except Exception as error:  # decoders raise errors of every type on a damaged file
        raise InputError(f"cannot read the pages of {path} ({error}): save the stack again") from None
    # By default, tifffile stores a stack of 3 or 4 frames as the colour planes of one picture.
    if axes == "SYX":
        return np.moveaxis(first_series, -1, 0)
    return first_series[None] if axes == "YXS" else first_series


def _animation(path: Path) -> Array:
    """uint8 (frame, y, x, RGB)."""
    from PIL import Image, ImageSequence

    try:
        with Image.open(path) as opened:
            return np.stack([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(opened)])
    except Exception as error:  # as above
        cause = "unknown format" if type(error).__name__ == "UnidentifiedImageError" else error
        raise InputError(f"cannot read {path} as a clip ({cause}): give a .npy, GIF or TIFF stack") from None
