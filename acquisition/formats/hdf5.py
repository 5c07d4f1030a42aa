"""HDF5 files: tells our scans, ISMRMRD and fastMRI from plain HDF5 and MATLAB 7.3, and reads the last two."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.container import (
    DEFLATE_RATIO,
    Container,
    Index,
    Variable,
    check_claim,
    damage_reported,
)
from acquisition.formats.options import ReadOptions
from acquisition.scan.hdf5 import open_foreign
from acquisition.scan.read import is_scan, read_scan
from acquisition.scan.value import Scan
from devices.arrays import Array
from devices.errors import InputError

IMAGE_MARK = "sparsescan-image"  # the `format` attribute of an image that `reconstruct` wrote
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))


def read(path: Path, options: ReadOptions) -> Container | Scan:
    if is_scan(path):
        return read_scan(path)
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with damage_reported(path, "HDF5"):
        file = open_foreign(path)  # stays open for as long as a dataset of it is in use
        if str(file.attrs.get("format")) == IMAGE_MARK:
            raise InputError(f"{path} is a finished image, not a recording: give the scan it was made from")
        datasets: dict[str, Any] = {}
        file.visititems(lambda name, item: datasets.update({name: item} if hasattr(item, "dtype") else {}))
        if raw_data := [name for name, item in datasets.items() if "head" in (item.dtype.names or ())]:
            from acquisition.formats import mrd

            return mrd.read(path, [datasets[name] for name in raw_data], options)
        variables = {}
        for name, dataset in datasets.items():
            if matlab and (name.startswith("#") or not _is_matlab_number(dataset)):
                continue
            if variable := _variable(path, dataset):
                variables[name.replace("/", ".") if matlab else name] = (
                    variable.transposed() if matlab else variable
                )
        container = Container(path, "matlab" if matlab else "hdf5", variables)
        if "kspace" in variables and "ismrmrd_header" in datasets and not options.given("variable", "axes"):
            from acquisition.formats import fastmri

            return fastmri.read(container, text_of(datasets["ismrmrd_header"]), options)
    return container


def text_of(dataset: Any) -> bytes:
    """The string in a dataset, whether it is stored as a scalar, in a list of one, or as bytes."""
    check_stored(Path(dataset.file.filename), dataset)
    value = np.asarray(dataset[()])
    return value.tobytes() if value.dtype.kind in "iu" else bytes(value.flat[0])


def check_stored(path: Path, dataset: Any) -> None:
    """Refuse a dataset that the file cannot hold: HDF5 would make up the rest from a fill value."""
    # A few bytes can stand for any number of unwritten chunks, as in k-space that was filled line by line.
    ratio = DEFLATE_RATIO if dataset.chunks else 1
    check_claim(path, dataset.shape, dataset.dtype.itemsize, ratio * path.stat().st_size)


def _is_matlab_number(dataset: Any) -> bool:
    return dataset.attrs.get("MATLAB_class") != b"char" and not dataset.attrs.get("MATLAB_empty")


def _variable(path: Path, dataset: Any) -> Variable | None:
    names = {name.casefold(): name for name in dataset.dtype.names or ()}
    parts = next(([names[p] for p in pair] for pair in _PARTS if set(pair) == set(names)), None)
    if not dataset.shape or not (parts or dataset.dtype.kind in "biufc"):
        return None
    check_stored(path, dataset)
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
