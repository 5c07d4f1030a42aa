"""Plain HDF5, and MATLAB 7.3, which is HDF5 too."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.containers.container import Container, Index, Variable, damage_reported
from acquisition.formats.options import ReadOptions
from acquisition.scan.hdf5 import check_stored, open_foreign
from acquisition.scan.read import is_scan
from devices.arrays import Array
from devices.errors import InputError

IMAGE_MARK = "sparsescan-image"  # the `format` attribute of an image that `reconstruct` wrote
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
    variables = {}
    for name, dataset in datasets.items():
        if matlab and (name.startswith("#") or not _is_matlab_number(dataset)):
            continue
        if variable := _variable(path, dataset):
            variables[name.replace("/", ".") if matlab else name] = (
                variable.transposed() if matlab else variable
            )
    return variables


def _is_matlab_number(dataset: Any) -> bool:
    attributes = set(dataset.attrs) | set(dataset.parent.attrs)
    special = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & attributes
    return dataset.attrs.get("MATLAB_class") != b"char" and not special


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
