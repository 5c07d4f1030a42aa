"""Writes an image in the format that its path's ending names."""

import importlib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.containers.bart import pair
from acquisition.formats.writers.picture import Picture, Voxel
from acquisition.scan.geometry import Geometry
from devices.arguments import as_path
from devices.arrays import Array
from devices.errors import InputError, require, suggest

# Each ending's module in `writers`, which is imported only for its own files.
_WRITERS = {
    ".png": "png",
    ".gif": "animation",
    ".apng": "animation",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".npy": "npy",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".nii": "nifti",
    ".nii.gz": "nifti",
    ".mat": "matlab",
    ".cfl": "bart",
    ".mrd": "mrd",
}
_EXTRAS = {".nii": "nibabel", ".nii.gz": "nibabel", ".mrd": "ismrmrd"}


def save_image(
    path: str | PathLike[str],
    image: Array,
    *,
    voxel_mm: Voxel = None,
    metadata: Mapping[str, Any] | None = None,
    axes: Sequence[str] = (),
    geometry: Geometry | None = None,
    channel_names: Sequence[str | float] = (),
) -> None:
    """Write an image indexed [..., y, x]; the file appears whole or not at all.

    `voxel_mm` is along (z, y, x). `metadata` is stored as JSON where the format has room for it. PNG and
    TIFF hold 16 bits of the magnitude, with the values of black and white in their description.
    `axes`, `geometry` and `channel_names` are those of a `Result`, whose `save` passes them.
    """
    path, image = as_path("path", path), np.asarray(image)
    writer = importlib.import_module(f"{__package__}.writers.{_WRITERS[check_image_path(path)]}")
    if image.ndim < 2 or not image.size or image.dtype.kind not in "biufc":
        raise InputError(f"cannot write {path}: an image is a numeric array [..., y, x], not {image.shape}")
    if axes and len(axes) != image.ndim - 2:
        raise InputError(
            f"cannot write {path}: axes must name each of the {image.ndim - 2} axes before y and x"
        )
    if len(channel_names) and image.shape[-3:-2] != (len(channel_names),):
        raise InputError(
            f"cannot write {path}: channel_names must name each plane of the axis before y and x"
        )
    picture = Picture(image, voxel_mm, metadata or {}, tuple(axes), geometry, tuple(channel_names))
    if geometry is not None and len(geometry.centres_mm) != (slices := picture.stack.get("slice", 1)):
        raise InputError(
            f"cannot write {path}: the geometry is of {len(geometry.centres_mm)} slices and the image has "
            f"{slices}; pass the result's axes too"
        )
    writer.write_image(path, picture)


def check_image_path(path: str | PathLike[str]) -> str:
    """Refuse, before any work is done, a path that no image can be written to. Returns its ending."""
    name = Path(path).name.casefold()
    ending = next((ending for ending in _WRITERS if name.endswith(ending)), None)
    if ending is None:
        raise InputError(f"{path} does not end as an image file does: {suggest(Path(name).suffix, _WRITERS)}")
    if ending in _EXTRAS:
        require(_EXTRAS[ending], "mri", f"writing {ending}")
    return ending


def image_files(path: Path) -> list[Path]:
    """Every file that `save_image` writes for `path`."""
    return list(pair(path)) if path.suffix.lower() == ".cfl" else [path]
