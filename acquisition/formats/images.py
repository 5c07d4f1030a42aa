"""Writes an image in the format that its path's ending names."""

import json
import math
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.scan.atomic import atomic_output
from devices.arrays import Array
from devices.errors import InputError, require, suggest

Voxel = tuple[float, float, float] | None


def save_image(
    path: str | PathLike[str],
    image: Array,
    *,
    voxel_mm: Voxel = None,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Write an image indexed [..., y, x]; the file appears whole or not at all.

    `voxel_mm` is along (z, y, x). `metadata` is stored as JSON where the format has room for it. PNG and
    TIFF hold 16 bits of the magnitude, with the values of black and white in their description.
    """
    path, image = Path(path), np.asarray(image)
    writer = _WRITERS[check_image_path(path)]
    if image.ndim < 2 or not image.size or image.dtype.kind not in "biufc":
        raise InputError(f"cannot write {path}: an image is a numeric array [..., y, x], not {image.shape}")
    writer(path, image, voxel_mm, dict(metadata or {}))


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
    from acquisition.formats import bart

    return list(bart.pair(path)) if path.suffix.lower() == ".cfl" else [path]


def _json(metadata: Mapping[str, Any]) -> str:
    return json.dumps(
        metadata, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )


def _sixteen_bits(path: Path, image: Array) -> tuple[Array, dict[str, float]]:
    """Levels (plane, y, x) on one scale. Black is 0 unless the image is negative to a real extent."""
    planes = image.reshape(-1, *image.shape[-2:])
    planes = np.abs(planes) if planes.dtype.kind == "c" else planes
    low, white = float(planes.min()), float(planes.max())
    if not math.isfinite(low + white):
        raise InputError(
            f"cannot write {path}: the image holds NaN or infinite values; write .npy to see them"
        )
    black = low if low < -0.5 * white else 0.0
    levels = np.empty(planes.shape, np.uint16)
    for level, plane in zip(levels, planes, strict=True):
        level[:] = np.rint(np.clip((plane.astype(float) - black) / (white - black or 1), 0, 1) * 65535)
    return levels, {"black": black, "white": white}


def _viewing_gamma(levels: Array) -> float | None:
    """The PNG gamma that shows the body of an image whose few hot pixels leave it dark, if it needs one.

    Clipping those pixels would lose their values. With this the levels stay linear, and a viewer shows
    level ** (1 / (2.2 * gamma)), which lifts the 99th percentile to 0.55 as far as a gamma of 1 can.
    """
    body = float(np.quantile(levels.ravel()[:: levels.size // 2**20 + 1], 0.99)) / 65535
    return min(1.0, math.log(body) / math.log(0.55) / 2.2) if 0 < body < 0.55 else None


def _png(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    from PIL import Image, PngImagePlugin

    levels, scale = _sixteen_bits(path, image)
    count, height, width = levels.shape
    across = math.ceil(math.sqrt(count))  # a stack is tiled in reading order
    tiles = np.pad(levels, ((0, -count % across), (0, 0), (0, 0))).reshape(-1, across, height, width)
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", _json(metadata | scale))
    if gamma := _viewing_gamma(levels):
        text.add(b"gAMA", round(gamma * 100_000).to_bytes(4, "big"))
    with atomic_output(path) as draft:
        Image.fromarray(tiles.swapaxes(1, 2).reshape(-1, across * width)).save(draft, "PNG", pnginfo=text)


def _tiff(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    import tifffile

    levels, scale = _sixteen_bits(path, image)
    size = (
        {"resolution": (10 / voxel_mm[2], 10 / voxel_mm[1]), "resolutionunit": "CENTIMETER"}
        if voxel_mm
        else {}
    )
    described = json.loads(_json(metadata | scale))
    described.pop("shape", None)  # tifffile's own key
    with atomic_output(path) as draft:
        tifffile.imwrite(
            draft, levels.reshape(image.shape), photometric="minisblack", metadata=described, **size
        )


def _npy(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    with atomic_output(path) as draft, draft.open("wb") as file:
        np.save(file, image, allow_pickle=False)


def _hdf5(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    from acquisition.formats.hdf5 import IMAGE_MARK, created

    with created(path) as file:
        file["image"] = image
        file.attrs.update({"format": IMAGE_MARK, "metadata": _json(metadata)})
        if voxel_mm:
            file.attrs["voxel_mm"] = voxel_mm


def _nifti(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    import nibabel

    z, y, x = voxel_mm or (1.0, 1.0, 1.0)
    volume = image.T if image.ndim > 2 else image.T[..., None]
    volume = volume.astype(np.complex64 if image.dtype.kind == "c" else np.float32, copy=False)
    # NIfTI's x points to the patient's right and its y forwards: the signs make this an axial picture.
    nifti = nibabel.Nifti1Image(volume, np.diag([-x, -y, z, 1]))
    nifti.header.set_xyzt_units("mm" if voxel_mm else "unknown")
    with atomic_output(path) as draft:
        nifti.to_filename(draft)


def _matlab(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    from acquisition.formats import matlab

    leading = range(image.ndim - 3, -1, -1)
    variables = {"image": image.transpose(-2, -1, *leading), "metadata": _json(metadata)}
    matlab.write(path, variables | ({"voxel_mm": np.array(voxel_mm)} if voxel_mm else {}))


def _bart(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    from acquisition.formats import bart

    names = ["frame"] * (image.ndim - 3) + ["slice"]
    stack = list(zip(names, image.shape[:-2], strict=False))
    bart.write(path, image.reshape(-1, *image.shape[-2:]), image.shape[-2:], stack)


def _ismrmrd(path: Path, image: Array, voxel_mm: Voxel, metadata: dict[str, Any]) -> None:
    from acquisition.formats.mrd.write import write_image

    write_image(path, image, voxel_mm, _json(metadata))


_WRITERS: dict[str, Callable[[Path, Array, Voxel, dict[str, Any]], None]] = {
    ".png": _png,
    ".tif": _tiff,
    ".tiff": _tiff,
    ".npy": _npy,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".nii": _nifti,
    ".nii.gz": _nifti,
    ".mat": _matlab,
    ".cfl": _bart,
    ".mrd": _ismrmrd,
}
_EXTRAS = {".nii": "nibabel", ".nii.gz": "nibabel", ".mrd": "ismrmrd"}
