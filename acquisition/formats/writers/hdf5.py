"""New HDF5 files, and images in them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from acquisition.formats.containers.hdf5 import IMAGE_MARK
from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from acquisition.scan.container import Sink


def write_image(path: Path, picture: Picture) -> None:
    with created(path) as file:
        file["image"] = picture.image
        file.attrs.update({"format": IMAGE_MARK, "metadata": picture.description()})
        if picture.axes:
            file.attrs["axes"] = ",".join([*picture.axes, "y", "x"])
        if picture.geometry is not None:
            file["geometry"] = picture.geometry.rows
        if picture.voxel_mm:
            file.attrs["voxel_mm"] = picture.voxel_mm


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
