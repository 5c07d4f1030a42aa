"""Plain HDF5, and MATLAB 7.3, which is HDF5 too."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.containers.container import (
    MOST_ELEMENTS,
    Container,
    Index,
    Variable,
    damage_reported,
)
from acquisition.formats.options import ReadOptions
from acquisition.scan.hdf5 import check_stored, open_foreign
from acquisition.scan.read import is_scan
from devices.arrays import Array
from devices.errors import InputError

IMAGE_MARK = "sparsescan-image"  # the `format` attribute of an image that `reconstruct` wrote
_DEEPEST = 6  # cells within cells; a damaged file's references may go round in a circle
_MOST_ARRAYS = 1 << 14
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))


def read(path: Path, options: ReadOptions) -> Container:
    if is_scan(path):
        return Container(path, "sparsescan", {}, holds_scan=True)
    return arrays_of(path, open_datasets(path)[1])


def open_datasets(path: Path) -> tuple[h5py.File, dict[str, Any]]:
    """The file, which stays open for as long as a dataset of it is in use, and every dataset by its name."""
    datasets: dict[str, Any] = {}

    def collect(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            datasets[name] = item

    with damage_reported(path, "HDF5"):
        file = open_foreign(path)
        file.visititems(collect)
        is_our_image = str(file.attrs.get("format")) == IMAGE_MARK
        has_mrd_images = any("image_type" in _fields(dataset) for dataset in datasets.values())
    if (is_our_image or has_mrd_images) and not acquisition_tables(datasets):
        raise InputError(f"{path} is a finished image, not a recording: give the raw data it was made from")
    return file, datasets


def acquisition_tables(datasets: Mapping[str, Any]) -> dict[str, Any]:
    """The datasets that are ISMRMRD's tables of raw data."""
    return {name: item for name, item in datasets.items() if {"head", "traj", "data"} <= _fields(item)}


def _fields(dataset: Any) -> set[str]:
    return set(dataset.dtype.names or ())


def arrays_of(path: Path, datasets: dict[str, Any]) -> Container:
    if acquisition_tables(datasets):
        return Container(path, "ismrmrd", {}, holds_scan=True)
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with damage_reported(path, "HDF5"):
        return Container(path, "matlab" if matlab else "hdf5", _variables(path, datasets, matlab))


def text_of(dataset: Any, path: Path) -> bytes:
    """The string in a dataset, whether it is stored as a scalar, in a list of one, or as bytes."""
    check_stored(dataset, path)
    value = np.asarray(dataset[()])
    return value.tobytes() if value.dtype.kind in "iu" else bytes(value.flat[0])


def _variables(path: Path, datasets: dict[str, Any], matlab: bool) -> dict[str, Variable]:
    if not matlab:
        return {name: found for name, dataset in datasets.items() if (found := _variable(path, dataset))}
    file: Any = next((dataset.file for dataset in datasets.values()), {})
    named = (pair for name in file if not name.startswith("#") for pair in _matlab_arrays(name, file[name]))
    numeric = ((name, _variable(path, dataset)) for name, dataset in islice(named, _MOST_ARRAYS))
    return {name: variable.transposed() for name, variable in numeric if variable}


def _matlab_arrays(name: str, item: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The datasets inside a value, named as MATLAB would index them: `scan.data`, `runs{2}`, `runs(2).k`.

    A struct is a group. A cell is a dataset of references, and so is each field of an array of structs,
    but only a cell has a class.
    """
    if depth > _DEEPEST or {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(item.attrs):
        return
    if isinstance(item, h5py.Group):
        for field, value in item.items():
            if _holds_references(value) and "MATLAB_class" not in value.attrs:
                for number, element in _referred_to(value):
                    index = f"({number})" if value.size > 1 else ""
                    yield from _matlab_arrays(f"{name}{index}.{field}", element, depth + 1)
            elif value is not None:
                yield from _matlab_arrays(f"{name}.{field}", value, depth + 1)
    elif _holds_references(item):
        for number, element in _referred_to(item):
            yield from _matlab_arrays(f"{name}{{{number}}}", element, depth + 1)
    elif isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") not in (b"char", "char"):
        yield name, item


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _referred_to(references: Any) -> Iterator[tuple[int, Any]]:
    """Each element with its number from 1. HDF5's row-major order is MATLAB's column-major one."""
    if references.size <= MOST_ELEMENTS:
        for number, reference in enumerate(np.ravel(references[()]), 1):
            if reference:
                yield number, references.file[reference]


def _variable(path: Path, dataset: Any) -> Variable | None:
    names = {name.casefold(): name for name in dataset.dtype.names or ()}
    parts = next(([names[p] for p in pair] for pair in _PARTS if set(pair) == set(names)), None)
    kinds = [dataset.dtype[part].kind for part in parts] if parts else [dataset.dtype.kind]
    if not dataset.shape or not set(kinds) <= set("biufc"):
        return None
    check_stored(dataset, path)
    dtype = np.result_type(dataset.dtype[0], np.complex64) if parts else dataset.dtype

    def fetch(index: Index) -> Array:
        with damage_reported(path, "HDF5"):
            stored = np.asarray(dataset[index])
        if not parts:
            return stored
        values = np.empty(stored.shape, dtype)
        values.real, values.imag = stored[parts[0]], stored[parts[1]]
        return values

    return Variable(dataset.shape, dtype, fetch)
