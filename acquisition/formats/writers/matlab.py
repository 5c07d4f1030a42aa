"""MATLAB files, in version 5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from devices.errors import InputError


def write_image(path: Path, picture: Picture) -> None:
    leading = range(picture.image.ndim - 3, -1, -1)
    variables = {"image": picture.image.transpose(-2, -1, *leading), "metadata": picture.description()}
    write(path, variables | ({"voxel_mm": np.array(picture.voxel_mm)} if picture.voxel_mm else {}))


def check_size(path: Path, size: int) -> None:
    if size >= 2**31:
        raise InputError(f"{path}: a MATLAB variable holds at most 2 GiB; write .npz, .npy or .h5 instead")


def write(path: Path, variables: Mapping[str, Any]) -> None:
    check_size(path, max(getattr(value, "nbytes", 0) for value in variables.values()))
    with atomic_output(path) as draft, draft.open("wb") as file:
        io.savemat(file, variables, oned_as="column")
