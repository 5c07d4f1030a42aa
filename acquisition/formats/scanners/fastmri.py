"""fastMRI's HDF5: `kspace` is (slice, [coil,] readout, phase), so each measured line is a column."""

from dataclasses import replace

import numpy as np

from acquisition.formats.containers.companions import companion
from acquisition.formats.containers.container import ALL, Container, in_memory, spell
from acquisition.formats.kspace.labelled import Labelled
from acquisition.formats.kspace.planes import cartesian_scan, survey
from acquisition.formats.meaning.mri.scan import array_planes
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding, read_header
from acquisition.scan.limits import check_shape
from acquisition.scan.value import MriScan
from devices.arrays import Array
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
    finished = [v.shape[-2:] for name, v in container.variables.items() if name.startswith("reconstruction_")]
    wanted = options.shape or next(iter(finished), None) or (encoding and encoding.recon.matrix[:0:-1])
    rows, columns = wanted if wanted and len(wanted) == 2 and min(wanted) > 1 else (height, width)
    scan = cartesian_scan(
        planes, survey(planes, container.path), (1, min(rows, height), min(columns, width)), 1
    )
    if encoding and min(encoding.encoded.fov_mm) > 0:
        z, y, x = np.divide(encoding.encoded.fov_mm, encoding.encoded.matrix).tolist()
        scan = replace(scan, voxel_mm=(z, x, y))
    return remarks.onto(scan, "fastmri")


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
