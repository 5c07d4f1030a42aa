"""HDF5 files: tells our scans, ISMRMRD and fastMRI from plain HDF5 and MATLAB 7.3, and reads the last two."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.container import Container, Index, Variable, damage_reported
from acquisition.formats.options import ReadOptions
from acquisition.scan.atomic import atomic_output
from acquisition.scan.container import Sink
from acquisition.scan.hdf5 import check_stored, open_foreign
from acquisition.scan.read import is_scan, read_scan
from acquisition.scan.value import Scan
from devices.arrays import Array
from devices.errors import InputError, require

IMAGE_MARK = "sparsescan-image"  # the `format` attribute of an image that `reconstruct` wrote
_FASTMRI_DATASETS = {"ismrmrd_header", "reconstruction_rss", "reconstruction_esc"}
_FASTMRI_ATTRIBUTES = {"acquisition", "patient_id", "num_low_frequency"}
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))


def read(path: Path, options: ReadOptions) -> Container | Scan:
    if is_scan(path):
        return read_scan(path)
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with damage_reported(path, "HDF5"):
        file = open_foreign(path)  # stays open for as long as a dataset of it is in use
        datasets: dict[str, Any] = {}
        file.visititems(
            lambda name, item: datasets.update({name: item} if isinstance(item, h5py.Dataset) else {})
        )
        fields = {name: set(item.dtype.names or ()) for name, item in datasets.items()}
        raw_data = {name: datasets[name] for name in datasets if {"head", "traj", "data"} <= fields[name]}
        if not raw_data and (
            str(file.attrs.get("format")) == IMAGE_MARK or any("image_type" in f for f in fields.values())
        ):
            raise InputError(
                f"{path} is a finished image, not a recording: give the raw data it was made from"
            )
        variables = {} if raw_data else _variables(path, datasets, matlab)
        marks = _FASTMRI_DATASETS & set(datasets) | _FASTMRI_ATTRIBUTES & set(file.attrs)
        is_fastmri = "kspace" in variables and bool(marks)
        header = (
            text_of(datasets["ismrmrd_header"], path) if is_fastmri and "ismrmrd_header" in marks else None
        )
    if raw_data:
        require("ismrmrd", "mri", f"reading the ISMRMRD file {path}")
        from acquisition.formats.mrd.scan import mrd_scan
        from acquisition.formats.mrd.source import from_hdf5

        return mrd_scan(from_hdf5(path, raw_data, options.variable), options)
    container = Container(path, "matlab" if matlab else "hdf5", variables)
    if is_fastmri and len(variables["kspace"].shape) in (3, 4) and not options.given("variable", "axes"):
        from acquisition.formats.fastmri import fastmri_scan

        return fastmri_scan(container, header, options)
    return container


@contextmanager
def created(path: Path) -> Iterator[h5py.File]:
    """A new file that appears whole or not at all. HDF5 cannot survive a full disk, so it sees none."""
    with atomic_output(path) as draft, Sink(draft, "x+") as sink:
        try:
            with h5py.File(sink, "w") as file:
                yield file
        finally:
            if sink.error:
                raise sink.error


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
