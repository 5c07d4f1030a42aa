"""Swaps the y and x of a Cartesian scan."""

from dataclasses import replace

from acquisition.formats.kspace.grid import slices_of
from acquisition.scan.value import GridSlice, MriScan

_SWAPPED_NAMES = {"y": "x", "x": "y"}
_SWAPPED_AXES = {-2: -1, -1: -2}


def transposed(scan: MriScan) -> MriScan:
    """The scan must have no geometry."""
    voxel_mm = scan.voxel_mm and (scan.voxel_mm[0], scan.voxel_mm[2], scan.voxel_mm[1])
    if scan.slice_axis in _SWAPPED_AXES:  # a volume cut along y or x: its slices stay as they are
        stack = tuple((_SWAPPED_NAMES.get(name, name), length) for name, length in scan.stack)
        return replace(scan, stack=stack, slice_axis=_SWAPPED_AXES[scan.slice_axis], voxel_mm=voxel_mm)

    def load(number: int) -> GridSlice:
        piece = scan.slices[number]
        assert isinstance(piece, GridSlice)
        reference = None if piece.reference is None else piece.reference.mT.copy()
        return GridSlice(piece.kspace.mT.copy(), piece.mask.T.copy(), reference)

    crop = scan.crop and scan.crop[::-1]
    return replace(
        scan, slices=slices_of(scan.stack, load), shape=scan.shape[::-1], crop=crop, voxel_mm=voxel_mm
    )
