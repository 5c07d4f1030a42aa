"""What a simulated instrument looks at: a built-in picture, an image file or a NumPy array."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from devices.arrays import Array, Shape
from devices.config_table import config_path
from devices.errors import InputError, suggest
from devices.pictures import grey, missing_file, read_picture

# Only pictures that are inside scikit-image's wheel: it would download its others.
BUILT_IN = (
    "astronaut", "brick", "camera", "checkerboard", "chelsea", "coffee", "coins", "moon", "phantom", "text",
)  # fmt: skip
_RECORDINGS = (".cfl", ".hdr", ".h5", ".hdf5", ".mrd", ".mat", ".npz")


def _resolve(scene: object, info: ValidationInfo) -> object:
    if isinstance(scene, str) and scene.casefold() in BUILT_IN:
        return scene.casefold()
    if isinstance(scene, str | Path):
        return str(config_path(scene, info))
    return scene


SceneName = Annotated[str, BeforeValidator(_resolve)]  # a built-in name, or else an absolute path


def holds_kspace(scene: str) -> bool:
    """Whether this names a recording: a complex array of three or more axes, or an MRI file format."""
    path = Path(scene)
    if scene in BUILT_IN or not path.is_file():
        return False
    if path.suffix.casefold() in _RECORDINGS:
        return True
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (OSError, ValueError, EOFError):  # no array file; `read_scene` will say what is wrong with it
        return False
    return bool(array.dtype.kind == "c" and array.ndim > 2)


def read_flat_scene(scene: str | Path, shape: Shape) -> Array:
    """Like `read_scene`, for a camera: one real image."""
    image = read_scene(scene, shape)
    if image.ndim == 3 and len(image) == 1:
        image = image[0]
    if image.ndim != 2 or np.iscomplexobj(image):
        raise InputError(
            f"scene {scene} holds {image.dtype} values of shape {image.shape}: give one real image (y, x)"
        )
    return image


def read_scene(scene: str | Path, shape: Shape) -> Array:
    """The scene at its own resolution, as (..., y, x) with colour turned to grey.

    A built-in picture is cropped to the proportions of `shape`; a file is kept whole.
    """
    if scene in BUILT_IN:
        return grey(built_in(str(scene), shape))
    path = Path(scene)
    if not path.is_file():
        advice = missing_file(path) or suggest(path.name, BUILT_IN)
        raise InputError(f"scene {path} is not a file or a built-in name: {advice}")
    image = read_picture(path)
    if image.ndim < 2 or image.size == 0:
        raise InputError(f"scene {path} has shape {image.shape}: give an image (y, x)")
    if not np.isfinite(image).all():
        raise InputError(f"scene {path} holds NaN or infinite values: replace them with numbers")
    return image


def resample(image: Array, shape: Shape) -> Array:
    """Stretch the last two axes to `shape`. Each new pixel is the mean of the area that it covers."""
    for axis, new in zip((-2, -1), shape, strict=True):
        old = image.shape[axis]
        if old != new:
            # Cut the axis at both grids' edges, in units of 1 / (old · new), and sum each pixel's pieces.
            edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
            pieces = np.moveaxis(image, axis, -1)[..., edges[:-1] // new] * (np.diff(edges) / old)
            sums = np.add.reduceat(pieces, np.searchsorted(edges, np.arange(new) * old), axis=-1)
            image = np.moveaxis(sums, -1, axis)
    return np.ascontiguousarray(image)


def built_in(name: str, shape: Shape) -> Array:
    """(y, x) or (y, x, RGB), cropped to the proportions of `shape`."""
    from skimage import data

    image: Array = data.shepp_logan_phantom() if name == "phantom" else getattr(data, name)() / 255
    zoom = min(image.shape[0] / shape[0], image.shape[1] / shape[1])
    height, width = (max(1, round(zoom * side)) for side in shape)
    top, left = (image.shape[0] - height) // 2, (image.shape[1] - width) // 2
    return image[top : top + height, left : left + width]
