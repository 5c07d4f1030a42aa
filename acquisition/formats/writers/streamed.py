"""Arrays with named axes that are written a piece at a time, to NumPy's files or to MATLAB's."""

import math
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from acquisition.scan.atomic import atomic_output
from devices.arrays import Array

_FIRST_IN_MATLAB = ("y", "x", "sample", "readout", "pattern", "channel", "coil")  # its users' habit


@dataclass(frozen=True, eq=False)
class Streamed:
    """`pieces` follow each other in row-major order, and are used up by writing."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Iterable[Array]

    def write(self, file: IO[bytes]) -> None:
        """As a .npy file."""
        npy.write_array_header_1_0(
            file, {"descr": self.dtype.str, "fortran_order": False, "shape": self.shape}
        )
        for piece in self.pieces:
            file.write(np.asarray(piece, self.dtype).tobytes())


def write_arrays(path: Path, arrays: Mapping[str, Streamed], facts: Mapping[str, Array]) -> None:
    """Write .npz or .mat, with a text `axes` that names those of the first array."""
    axes = next(iter(arrays.values())).axes
    if path.suffix.lower() == ".mat":
        from acquisition.formats.writers import matlab

        for array in arrays.values():
            matlab.check_size(path, math.prod(array.shape) * array.dtype.itemsize)
        variables = {name: _for_matlab(array) for name, array in arrays.items()}
        matlab.write(path, {**variables, **facts, "axes": ",".join(_matlab_order(axes))})
        return
    with atomic_output(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                array.write(file)
        for name, fact in {**facts, "axes": np.array(",".join(axes))}.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, fact, allow_pickle=False)


def _matlab_order(axes: tuple[str, ...]) -> list[str]:
    return [name for name in _FIRST_IN_MATLAB if name in axes] + [
        n for n in axes if n not in _FIRST_IN_MATLAB
    ]


def _for_matlab(array: Streamed) -> Array:
    whole, start = np.empty(math.prod(array.shape), array.dtype), 0
    for piece in array.pieces:
        whole[start : (start := start + piece.size)] = piece.ravel()
    return whole.reshape(array.shape).transpose(
        [array.axes.index(name) for name in _matlab_order(array.axes)]
    )
