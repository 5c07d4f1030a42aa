"""TIFF images."""

import json
from pathlib import Path

from acquisition.formats.writers.levels import sixteen_bits
from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output


def write_image(path: Path, picture: Picture) -> None:
    import tifffile

    levels, scale = sixteen_bits(path, picture.image)
    size = (
        {"resolution": (10 / picture.voxel_mm[2], 10 / picture.voxel_mm[1]), "resolutionunit": "CENTIMETER"}
        if picture.voxel_mm
        else {}
    )
    described = json.loads(picture.description(scale))
    described.pop("shape", None)  # tifffile's own key
    with atomic_output(path) as draft:
        tifffile.imwrite(
            draft, levels.reshape(picture.image.shape), photometric="minisblack", metadata=described, **size
        )
