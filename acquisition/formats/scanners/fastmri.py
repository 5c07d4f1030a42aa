"""fastMRI's HDF5: `kspace` is (slice, [coil,] readout, phase), so each measured line is a column."""

from dataclasses import replace

import numpy as np

from acquisition.formats.containers.companions import companion
from acquisition.formats.containers.container import ALL, Container, in_memory, spell
from acquisition.formats.kspace.grid import middle
from acquisition.formats.kspace.labelled import Labelled
from acquisition.formats.kspace.planes import Planes, cartesian_scan, survey
from acquisition.formats.meaning.mri.scan import array_planes
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding, read_header
from acquisition.scan.limits import check_shape
from acquisition.scan.value import GridSlice, MriScan
from devices.arrays import Array, Shape
from devices.errors import InputError


def fastmri_scan(container: Container, xml: bytes | None, options: ReadOptions) -> MriScan:
    variable, remarks = container.variables["kspace"], Remarks()
    data = Labelled(
        variable, ("slice", "coil", "y", "x") if len(variable.shape) == 4 else ("slice", "y", "x")
    )
    if not variable.size or variable.dtype.kind != "c":
        raise InputError(
            f"'kspace' is {spell(variable.shape)} of {variable.dtype}: name its axes with --axes"
        )
    height, width = data.length("y"), data.length("x")
    check_shape((height, width), container.path)
    encoding = read_header(xml).encodings[0] if xml else None
    mask = _mask(container, options, (height, width)) & _unpadded(data, encoding, remarks)
    planes = array_planes(data, Labelled(in_memory(mask), ("y", "x")))
    rows, columns = _crop(container, encoding, options, (height, width))
    planes = _shifted_for_crop(planes, (rows, columns))
    scan = cartesian_scan(planes, survey(planes, container.path), (1, rows, columns), 1)
    if encoding and min(encoding.encoded.fov_mm) > 0:
        _, y, x = np.divide(encoding.encoded.fov_mm, encoding.encoded.matrix).tolist()
        scan = replace(scan, voxel_mm=(encoding.thickness_mm, x, y))
    return remarks.onto(scan, "fastmri")


def _crop(container: Container, encoding: Encoding | None, options: ReadOptions, grid: Shape) -> Shape:
    """As --shape says, or as the file's own reconstruction is, or else as fastMRI crops to the header."""
    finished = [v.shape[-2:] for name, v in container.variables.items() if name.startswith("reconstruction_")]
    stated = options.shape or next(iter(finished), None)
    wanted = stated or (encoding and encoding.recon.matrix[:0:-1])
    if not wanted or len(wanted) != 2 or min(wanted) <= 1:
        return grid
    if not stated and wanted[1] > grid[1]:  # a narrow scan is cropped to a square
        wanted = grid[1], grid[1]
    return min(wanted[0], grid[0]), min(wanted[1], grid[1])


def _shifted_for_crop(planes: Planes, kept: Shape) -> Planes:
    """fastMRI's crop starts at (n - kept) // 2, which is a pixel before ours for an odd part of an even n."""
    shifts = [middle(n, k).start - (n - k) // 2 for n, k in zip(planes.size[1:], kept, strict=True)]
    if not any(shifts):
        return planes
    down, across = (
        np.exp(-2j * np.pi * shift * (np.arange(n) - n // 2) / n)
        for shift, n in zip(shifts, planes.size[1:], strict=True)
    )
    ramp = np.outer(down, across).astype(np.complex64)

    def load(number: int, z: int) -> GridSlice:
        plane = planes.load(number, z)
        return replace(plane, kspace=plane.kspace * ramp)

    return replace(planes, load=load)


def _mask(container: Container, options: ReadOptions, shape: tuple[int, int]) -> Array:
    """The file's own mask, if it has one, and the one that --mask names."""
    mask = np.ones(shape, bool)
    own = [container.variables["mask"]] if "mask" in container.variables else []
    for variable in own + (
        [companion(container, options.mask, "--mask", options)[0]] if options.mask else []
    ):
        if variable.sizes not in (shape, shape[1:]):
            raise InputError(
                f"the mask is {spell(variable.shape)}, but k-space is {spell(shape)}: they must agree"
            )
        mask &= variable.squeezed().read() != 0
    return mask


def _unpadded(data: Labelled, encoding: Encoding | None, remarks: Remarks) -> Array:
    """False for the columns outside the header's limits, unless they plainly hold data after all."""
    width = data.length("x")
    inside = np.ones(width, bool)
    if encoding is None or encoding.centres[1] is None or encoding.last_line is None:
        return inside
    lines = np.arange(width) - width // 2 + encoding.centres[1]
    inside = (lines >= 0) & (lines <= encoding.last_line)
    plane = data.variable.read((data.length("slice") // 2, *[ALL] * (len(data.axes) - 1)))
    level = np.abs(plane).reshape(-1, width).mean(0, float)
    measured = level[inside & (level > 0)]
    if not len(measured):
        return np.ones(width, bool)
    padding = ~inside & (level < 0.1 * measured.min())  # what a transform's rounding has left of the zeros
    remarks.notes += [f"{padding.sum()} columns are padding, not measurements"] * bool(padding.any())
    return np.asarray(~padding)
