"""Tells the HDF5 files that describe themselves, which are ours, ISMRMRD and fastMRI, from plain ones."""

from pathlib import Path

from acquisition.formats.containers.container import Container, damage_reported
from acquisition.formats.containers.detect import GE
from acquisition.formats.containers.hdf5 import acquisition_tables, arrays_of, open_datasets, text_of
from acquisition.formats.options import ReadOptions
from acquisition.scan.read import is_scan, read_scan
from acquisition.scan.value import Scan
from devices.errors import InputError, require

_FASTMRI_DATASETS = {"ismrmrd_header", "reconstruction_rss", "reconstruction_esc"}
_FASTMRI_ATTRIBUTES = {"acquisition", "patient_id", "num_low_frequency"}


def read(path: Path, options: ReadOptions) -> Container | Scan:
    if is_scan(path):
        return read_scan(path)
    file, datasets = open_datasets(path)
    if tables := acquisition_tables(datasets):
        require("ismrmrd", "mri", f"reading the ISMRMRD file {path}")
        from acquisition.formats.scanners.mrd.source import from_hdf5
        from acquisition.formats.scanners.readouts import readouts_scan

        return readouts_scan(from_hdf5(path, tables, options.variable), options)
    if "Header/DownloadMetaData.xml" in datasets or path.name.startswith("ScanArchive"):
        raise InputError(f"{path} is {GE}")
    container = arrays_of(path, datasets)
    kspace = container.variables.get("kspace")
    if kspace is None or len(kspace.shape) not in (3, 4) or options.given("variable", "axes"):
        return container
    with damage_reported(path, "HDF5"):
        marks = (_FASTMRI_DATASETS & set(datasets)) | (_FASTMRI_ATTRIBUTES & set(file.attrs))
        header = text_of(datasets["ismrmrd_header"], path) if "ismrmrd_header" in marks else None
    if not marks:
        return container
    from acquisition.formats.scanners.fastmri import fastmri_scan

    return fastmri_scan(container, header, options)
