"""PNG images: 16 bits of grey, or 8 of each colour."""

import io
import math
from pathlib import Path

from PIL import Image, PngImagePlugin

from acquisition.formats.writers.levels import sixteen_bits
from acquisition.formats.writers.picture import Picture
from acquisition.formats.writers.shown import eight_bits, tiled, viewing_gamma
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array

_MOST_PREVIEWED = 16
_PREVIEW_SIDES = (384, 1024)  # pixels: a smaller image is enlarged, and a larger one reduced


def write_image(path: Path, picture: Picture) -> None:
    text = PngImagePlugin.PngInfo()
    if picture.colours is None:
        levels, scale = sixteen_bits(path, picture.image)
        if gamma := viewing_gamma(levels):
            text.add(b"gAMA", round(gamma * 100_000).to_bytes(4, "big"))
    else:
        levels, scale = eight_bits(path, picture.image, picture.colours)
    text.add_text("Description", picture.description(scale))
    with atomic_output(path) as draft:
        Image.fromarray(tiled(levels)).save(draft, "PNG", pnginfo=text)


def preview(image: Array, colours: Array | None = None) -> bytes:
    """An 8-bit PNG of a size to look at. Of a long stack it shows planes at even steps."""
    planes = image.reshape(-1, *image.shape[-2 if colours is None else -3 :])
    shades, _ = eight_bits(Path("a preview"), planes[:: math.ceil(len(planes) / _MOST_PREVIEWED)], colours)
    shown = Image.fromarray(tiled(shades))
    zoom = max(1, _PREVIEW_SIDES[0] // max(shown.size))
    shown = shown.resize((zoom * shown.width, zoom * shown.height), Image.Resampling.NEAREST)
    shown.thumbnail((_PREVIEW_SIDES[1],) * 2)
    shown.save(file := io.BytesIO(), "PNG")
    return file.getvalue()
