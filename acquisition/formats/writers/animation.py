"""A series as an animated GIF or PNG, to look at: 8 bits, on one scale for all frames."""

from pathlib import Path

import numpy as np
from PIL import Image

from acquisition.formats.writers.picture import Picture
from acquisition.formats.writers.shown import eight_bits, tiled
from acquisition.scan.atomic import atomic_output

_FRAME_MS = 100


def write_image(path: Path, picture: Picture) -> None:
    """The first axis plays. The planes of any other lie side by side."""
    shades, _ = eight_bits(path, picture.image, picture.colours)
    is_still = picture.image.ndim == (2 if picture.colours is None else 3)
    frames = np.split(shades, 1 if is_still else len(picture.image))
    first, *others = (Image.fromarray(tiled(frame)) for frame in frames)
    kind = "GIF" if path.suffix.lower() == ".gif" else "PNG"
    with atomic_output(path) as draft:
        first.save(draft, kind, save_all=True, append_images=others, duration=_FRAME_MS, loop=0)
