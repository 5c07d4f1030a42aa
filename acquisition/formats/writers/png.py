"""PNG images."""

import io
import math
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from acquisition.formats.writers.levels import sixteen_bits
from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array

_BODY_SHADE, _DISPLAY_GAMMA = 0.55, 2.2
_MOST_PREVIEWED = 16
_PREVIEW_SIDES = (384, 1024)  # pixels: a smaller image is enlarged, and a larger one reduced


def write_image(path: Path, picture: Picture) -> None:
    levels, scale = sixteen_bits(path, picture.image)
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", picture.description(scale))
    if gamma := _viewing_gamma(levels):
        text.add(b"gAMA", round(gamma * 100_000).to_bytes(4, "big"))
    with atomic_output(path) as draft:
        Image.fromarray(_tiled(levels)).save(draft, "PNG", pnginfo=text)


def preview(image: Array) -> bytes:
    """An 8-bit PNG of a size to look at. Of a long stack it shows planes at even steps."""
    planes = image.reshape(-1, *image.shape[-2:])
    levels, _ = sixteen_bits(Path("a preview"), planes[:: math.ceil(len(planes) / _MOST_PREVIEWED)])
    gamma = _viewing_gamma(levels)
    shades = (_tiled(levels) / 65535) ** (1 / (_DISPLAY_GAMMA * gamma) if gamma else 1)
    shown = Image.fromarray(np.rint(255 * shades).astype(np.uint8))
    zoom = max(1, _PREVIEW_SIDES[0] // max(shown.size))
    shown = shown.resize((zoom * shown.width, zoom * shown.height), Image.Resampling.NEAREST)
    shown.thumbnail((_PREVIEW_SIDES[1],) * 2)
    shown.save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def _tiled(levels: Array) -> Array:
    """A stack in reading order."""
    count, height, width = levels.shape
    across = math.ceil(math.sqrt(count))
    tiles = np.pad(levels, ((0, -count % across), (0, 0), (0, 0))).reshape(-1, across, height, width)
    return tiles.swapaxes(1, 2).reshape(-1, across * width)


def _viewing_gamma(levels: Array) -> float | None:
    """The PNG gamma that shows the body of an image whose few hot pixels leave it dark, if it needs one.

    Clipping those pixels would lose their values. With this the levels stay linear, and a viewer shows
    level ** (1 / (2.2 * gamma)), which lifts the 99th percentile to 0.55 as far as a gamma of 1 can.
    """
    body = float(np.quantile(levels.ravel()[:: levels.size // 2**20 + 1], 0.99)) / 65535
    return (
        min(1.0, math.log(body) / math.log(_BODY_SHADE) / _DISPLAY_GAMMA) if 0 < body < _BODY_SHADE else None
    )
