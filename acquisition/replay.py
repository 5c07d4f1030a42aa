"""Recorded k-space, in any format that can be read, for the virtual scanner to sample again."""

from pathlib import Path

import numpy as np

from acquisition.scan.value import GridSlice, MriScan
from devices.arrays import Array
from devices.errors import InputError
from devices.mri.subjects import Recording


def read_recording(path: Path) -> Recording:
    """Slices are read when the scanner reaches them. Zero padding around the measured part is replayed."""
    from acquisition.formats.read import open_scan

    try:
        scan = open_scan(path)
    except InputError as error:
        raise InputError(
            f"device.scene: {error} (give such flags to sparsescan convert, and replay its output)"
        ) from None
    if not isinstance(scan, MriScan):
        raise InputError(f"scene {path} is a camera's scan: give a picture, or recorded k-space")
    slices = scan.slices

    def load(slice_index: int) -> Array:
        part = slices[slice_index]
        if not isinstance(part, GridSlice):
            raise InputError(f"scene {path} is not Cartesian: only a fully sampled grid can be replayed")
        rows, columns = np.nonzero(part.mask)
        if not len(rows) or len(rows) < (np.ptp(rows) + 1) * (np.ptp(columns) + 1):
            raise InputError(
                f"scene {path} holds only {part.mask.mean():.0%} of k-space: replay a fully sampled scan"
            )
        return part.kspace

    load(0)  # refuse it before the user is asked to match its shape
    return Recording(scan.shape, scan.coils, len(slices), load, scan.noise)
