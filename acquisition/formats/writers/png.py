"""PNG images."""

import math
from pathlib import Path

import numpy as np

from acquisition.formats.writers.levels import sixteen_bits
from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array


def write_image(path: Path, picture: Picture) -> None:
    from PIL import Image, PngImagePlugin

    levels, scale = sixteen_bits(path, picture.image)
    count, height, width = levels.shape
    across = math.ceil(math.sqrt(count))  # a stack is tiled in reading order
    tiles = np.pad(levels, ((0, -count % across), (0, 0), (0, 0))).reshape(-1, across, height, width)
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", picture.description(scale))
    if gamma := _viewing_gamma(levels):
        text.add(b"gAMA", round(gamma * 100_000).to_bytes(4, "big"))
    with atomic_output(path) as draft:
        Image.fromarray(tiles.swapaxes(1, 2).reshape(-1, across * width)).save(draft, "PNG", pnginfo=text)


def _viewing_gamma(levels: Array) -> float | None:
    """The PNG gamma that shows the body of an image whose few hot pixels leave it dark, if it needs one.

    Clipping those pixels would lose their values. With this the levels stay linear, and a viewer shows
    level ** (1 / (2.2 * gamma)), which lifts the 99th percentile to 0.55 as far as a gamma of 1 can.
    """
    body = float(np.quantile(levels.ravel()[:: levels.size // 2**20 + 1], 0.99)) / 65535
    return min(1.0, math.log(body) / math.log(0.55) / 2.2) if 0 < body < 0.55 else None
