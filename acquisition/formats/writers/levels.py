"""An image as the 16-bit grey levels of PNG and TIFF."""

import math
from pathlib import Path

import numpy as np

from devices.arrays import Array
from devices.errors import InputError

_NEGATIVE = 0.5  # of the peak; what is less far below zero is noise, and is shown black


def sixteen_bits(path: Path, image: Array) -> tuple[Array, dict[str, float]]:
    """Levels (plane, y, x) on one scale. Black is 0 unless the image is negative to a real extent."""
    planes = image.reshape(-1, *image.shape[-2:])
    planes = np.abs(planes) if planes.dtype.kind == "c" else planes
    low, white = float(planes.min()), float(planes.max())
    if not math.isfinite(low + white):
        raise InputError(
            f"cannot write {path}: the image holds NaN or infinite values; write .npy to see them"
        )
    black = low if low < -_NEGATIVE * white else 0.0
    levels = np.empty(planes.shape, np.uint16)
    for level, plane in zip(levels, planes, strict=True):
        level[:] = np.rint(np.clip((plane.astype(float) - black) / (white - black or 1), 0, 1) * 65535)
    return levels, {"black": black, "white": white}
