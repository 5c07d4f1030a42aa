"""An image as a screen shows it."""

import math
from pathlib import Path

import numpy as np

from acquisition.formats.writers.colour import in_colour
from acquisition.formats.writers.levels import sixteen_bits
from devices.arrays import Array

_BODY_SHADE, _DISPLAY_GAMMA = 0.55, 2.2


def eight_bits(path: Path, image: Array, colours: Array | None) -> tuple[Array, dict[str, float]]:
    """Shades (plane, y, x), or (plane, y, x, 3) under `colours`, and how they stand for the image's values.

    A shade is 255 * ((value - black) / (white - black)) ** exponent.
    """
    levels, scale = sixteen_bits(path, image if colours is None else in_colour(image, colours))
    gamma = viewing_gamma(levels)
    exponent = 1 / (_DISPLAY_GAMMA * gamma) if gamma else 1.0
    shades = np.rint(255 * np.linspace(0, 1, 65536) ** exponent).astype(np.uint8)[levels]
    if colours is not None:
        shades = np.moveaxis(shades.reshape(-1, 3, *shades.shape[1:]), 1, -1)
    return shades, scale | {"exponent": exponent}


def tiled(planes: Array) -> Array:
    """(plane, y, x, ...) side by side, in reading order."""
    count, height, width, *colours = planes.shape
    across = math.ceil(math.sqrt(count))
    blank = np.zeros((-count % across, *planes.shape[1:]), planes.dtype)
    tiles = np.concatenate([planes, blank]).reshape(-1, across, height, width, *colours)
    return tiles.swapaxes(1, 2).reshape(-1, across * width, *colours)


def viewing_gamma(levels: Array) -> float | None:
    """The PNG gamma that shows the body of an image whose few hot pixels leave it dark, if it needs one.

    Clipping those pixels would lose their values. With this the levels stay linear, and a viewer shows
    level ** (1 / (2.2 * gamma)), which lifts the 99th percentile to 0.55 as far as a gamma of 1 can.
    """
    body = float(np.quantile(levels.ravel()[:: levels.size // 2**20 + 1], 0.99)) / 65535
    return (
        min(1.0, math.log(body) / math.log(_BODY_SHADE) / _DISPLAY_GAMMA) if 0 < body < _BODY_SHADE else None
    )
