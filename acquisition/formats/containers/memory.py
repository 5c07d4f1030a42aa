"""Arrays that a program holds, as if it had saved them with NumPy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acquisition.formats.containers.container import Container, in_memory
from devices.arrays import Array

IN_MEMORY = Path("the array")  # what messages call it


def arrays_in_memory(arrays: Array | Mapping[str, Any]) -> Container:
    """One array stands for a .npy file, and several by name for an .npz."""
    if not isinstance(arrays, Mapping):
        return Container(IN_MEMORY, "npy", {"array": in_memory(arrays)})
    return Container(IN_MEMORY, "npz", {name: in_memory(array) for name, array in arrays.items()})
