"""MATLAB files up to version 7, which SciPy reads. Version 7.3 is HDF5: see hdf5.py."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from acquisition.formats.containers.container import (
    MOST_ELEMENTS,
    Container,
    Variable,
    check_room,
    damage_reported,
    in_memory,
)
from acquisition.formats.containers.matlab_check import check_structure
from acquisition.formats.options import ReadOptions


def read(path: Path, options: ReadOptions) -> Container:
    with damage_reported(path, "MATLAB"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects and function handles, which are not needed
        if 0 in file.read(4):  # version 4, which is a plain list of arrays
            for _, shape, kind in io.whosmat(file):
                check_room(path, shape, kind != "sparse", path.stat().st_size)
        else:
            check_structure(path.read_bytes())
        loaded = io.loadmat(file)
    named = [(name, value) for name, value in loaded.items() if not name.startswith("__") and name != "None"]
    variables = dict(pair for item in named for pair in _flatten(*item))
    axes = np.asarray(loaded.get("axes"))
    stated = str(axes.flat[0]) if axes.dtype.kind == "U" and axes.size == 1 else None
    return Container(path, "matlab", variables, stated_axes=stated)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays inside a value, named as MATLAB would index them: `scan.data`, `runs{2}`."""
    if sparse.issparse(value):
        value = value.tocsc()
        yield name, Variable(value.shape, value.dtype, lambda index: _dense_part(value, index))
    elif not isinstance(value, np.ndarray) or value.size == 0:
        return
    elif value.dtype.kind in "biufc":
        yield name, in_memory(value)
    elif value.size <= MOST_ELEMENTS:
        for number, element in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names or ():
                yield from _flatten(f"{name}{f'({number})' * (value.size > 1)}.{field}", element[field])
            if value.dtype.kind == "O":
                yield from _flatten(f"{name}{{{number}}}", element)


def _dense_part(matrix: Any, index: tuple[int | slice, ...]) -> Any:
    part = matrix[tuple(i if isinstance(i, slice) else slice(i, i + 1) for i in index)].toarray()
    return part[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]
