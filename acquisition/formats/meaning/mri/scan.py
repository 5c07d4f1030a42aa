"""An MRI scan from arrays that carry no header."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from acquisition.formats.containers.bart import pair, trajectory_path
from acquisition.formats.containers.container import Container, spell
from acquisition.formats.kspace.labelled import KSPACE_AXES, Labelled
from acquisition.formats.kspace.planes import Planes, cartesian_scan, survey
from acquisition.formats.meaning.axis_names import axis_names, parse_axes
from acquisition.formats.meaning.mri.axes import guess_axes
from acquisition.formats.meaning.mri.centring import find_centring, half_shift
from acquisition.formats.meaning.mri.coils import masks_differ
from acquisition.formats.meaning.mri.energy import (
    SMALLEST_JUDGED,
    energy_of,
    looks_like_kspace,
    looks_like_spokes,
    peak_warnings,
    without_spikes,
)
from acquisition.formats.meaning.mri.mask import given_mask, masked
from acquisition.formats.meaning.mri.trajectory import trajectory_scan
from acquisition.formats.meaning.variables import kspace_in, trajectory_in
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.scan import limits
from acquisition.scan.geometry import Geometry
from acquisition.scan.value import GridSlice, MriScan
from devices.arrays import Array
from devices.errors import InputError

_BLOCK_BYTES = 1 << 26


def kspace_scan(container: Container, options: ReadOptions) -> MriScan:
    remarks = Remarks(list(container.notes))
    options = _with_stated(container, options)
    trajectory = options.trajectory
    if trajectory is None and not {"x", "y"} & set(axis_names(options.axes)):
        trajectory = trajectory_in(container, options.variable)
        if trajectory:
            remarks.notes.append(f"the trajectory is the variable '{trajectory}'")
    if trajectory is None and (trajectory := _bart_trajectory(container, options)):
        remarks.notes.append(f"the trajectory is {trajectory}")
    variable = container.variables[kspace_in(container, options, trajectory, remarks)]
    if not variable.size:
        raise InputError("the k-space array is empty: check that the recording was saved")
    axes = parse_axes(options.axes, variable.shape, KSPACE_AXES) if options.axes else None
    if trajectory is not None:
        unused = options.given("mask", "centred", "image_origin", "centre_line")
        remarks.warnings += [f"ignored {flag}: no effect with a trajectory" for flag in unused]
        scan = trajectory_scan(container, variable, axes, trajectory, options, remarks)
    else:
        axes = axes or container.axes or guess_axes(container, variable, remarks)
        scan = _cartesian_scan(container, Labelled(variable, axes), options, remarks)
    sizes = _numbers(container, "voxel_mm", 3)
    voxel_mm = (sizes[0], sizes[1], sizes[2]) if sizes else None
    scan = replace(scan, noise=noise_in(container, scan.coils), voxel_mm=voxel_mm)
    return remarks.onto(replace(scan, geometry=_geometry(container, scan)), container.format)


def _bart_trajectory(container: Container, options: ReadOptions) -> str | None:
    """NAME_traj.cfl, as `convert` writes it beside samples that are off the grid."""
    if container.format != "bart" or container.variables["array"].shape[0] != 1:
        return None
    beside = trajectory_path(pair(container.path)[0])
    is_grid = options.centred is not None or {"x", "y"} & set(axis_names(options.axes))
    return str(beside) if beside.is_file() and not is_grid else None


def _geometry(container: Container, scan: MriScan) -> Geometry | None:
    """A variable `geometry` as `convert` writes it."""
    variable = container.variables.get("geometry")
    if (
        variable is None
        or variable.dtype.kind != "f"
        or variable.shape != (dict(scan.stack).get("slice", 1), 4, 3)
    ):
        return None
    return Geometry.of(variable.read())


def _with_stated(container: Container, options: ReadOptions) -> ReadOptions:
    """A file that `convert` wrote states its axes and its image's shape; positions are in cycles/pixel."""
    stated = container.stated_axes
    if not stated or "kspace" not in container.variables or options.variable not in (None, "kspace"):
        return options
    shape = _numbers(container, "shape", 2)
    return replace(
        options,
        axes=options.axes or stated,
        shape=options.shape or ((int(shape[0]), int(shape[1])) if shape else None),
        mask=options.mask or ("mask" if "mask" in container.variables else None),
        centred=options.centred if options.centred is not None or "sample" in stated else True,
        image_origin=options.image_origin
        or (None if options.centred is False or "sample" in stated else "centre"),
        trajectory_units=options.trajectory_units or (None if options.trajectory else "cycles/pixel"),
    )


def _numbers(container: Container, name: str, count: int) -> list[float] | None:
    variable = container.variables.get(name)
    if variable is None or variable.size != count or variable.dtype.kind == "c":
        return None
    numbers = variable.read().ravel().astype(float)
    return list(numbers.tolist()) if ((numbers > 0) & (numbers < 1e9)).all() else None


def noise_in(container: Container, coils: int) -> Array | None:
    """A complex variable `noise` of coils by samples, in either order."""
    variable = container.variables.get("noise")
    if variable is None or variable.dtype.kind != "c" or len(variable.shape) != 2:
        return None
    noise = variable.read()
    noise = noise.T if len(noise) > noise.shape[1] else noise
    usable = len(noise) == coils < noise.shape[1] and np.isfinite(noise).all()
    return np.ascontiguousarray(noise, np.complex64) if usable else None


def array_planes(data: Labelled, mask: Labelled | None) -> Planes:
    fastest = [name for name in (*dict(data.stack), "z") if data.length(name) > 1][-1:]
    plane = (
        math.prod(map(data.length, ("coil", "y", "x", "complex", "average"))) * data.variable.dtype.itemsize
    )
    for axis in map(data.axes.index, fastest):
        if (step := _BLOCK_BYTES // plane) > 1 and not data.variable.is_slowest(axis):
            data = replace(data, variable=data.variable.in_blocks(axis, step))

    @lru_cache(1)  # a lone slice is read once, though it is surveyed first
    def load(number: int, z: int) -> GridSlice:
        at = data.place(number) | {"z": z}
        return masked(data, mask, at)

    return Planes(
        load, data.stack, (data.length("z"), data.length("y"), data.length("x")), data.length("coil")
    )


def _cartesian_scan(container: Container, data: Labelled, options: ReadOptions, remarks: Remarks) -> MriScan:
    shape = data.length("y"), data.length("x")
    if min(shape) < 2 or data.length("readout") * data.length("sample") > 1:
        raise InputError(
            f"{spell(data.variable.shape)} k-space has no axes y and x: name them with --axes, or give the "
            "samples' positions with --trajectory"
        )
    planes = array_planes(data, given_mask(container, data, options, remarks))
    seen = survey(planes, container.path)
    brightest = without_spikes(seen.brightest.kspace)
    _doubt_grid(brightest, options, remarks)
    planes = _centred(planes, brightest, seen.peak_z, options, remarks)
    depth, height, width = planes.size
    limits.check_shape((height, width), container.path)
    kept = options.shape or (height, width)
    if kept[0] > height or kept[1] > width:
        raise InputError(
            f"--shape {spell(kept)} is larger than the image of {height}×{width}: it can only crop"
        )
    whole = seen.whole & np.equal(planes.size, (depth, *shape))
    return cartesian_scan(planes, replace(seen, whole=whole), (depth, *kept))


def _doubt_grid(kspace: Array, options: ReadOptions, remarks: Remarks) -> None:
    """Whether the brightest (coil, y, x) plane is what it was taken for."""
    if masks_differ(kspace):
        remarks.warnings.append(
            "the coils' masks differ, and real coils share one: if that axis counts images, call it frame "
            "in --axes"
        )
    energy = energy_of(kspace)
    if options.centred is not None or min(energy.shape) < SMALLEST_JUDGED:
        return
    if not looks_like_kspace(energy) and looks_like_spokes(energy):
        raise InputError(
            "every readout passes through the peak of k-space, as radial or spiral ones do: give their "
            "positions with --trajectory, or pass --centred to take it as Cartesian"
        )
    remarks.warnings += peak_warnings(energy, "it may be an image, have other --axes, or need a --trajectory")


def _centred(planes: Planes, brightest: Array, peak_z: int, options: ReadOptions, remarks: Remarks) -> Planes:
    centring, depth = find_centring(brightest, options, remarks), planes.size[0]
    roll = depth // 2 if options.centred is False else 0
    if options.centred is None and depth >= 4 and min(peak_z, depth - peak_z) <= depth // 8:
        roll = depth // 2
        remarks.notes.append(f"k-space was not centred along z (it peaks at index {peak_z} of {depth})")
    ramp = half_shift(depth) if centring.moves_image else np.ones(depth, np.complex64)

    def load(number: int, z: int) -> GridSlice:
        plane = planes.load(number, (z - roll) % depth)
        return GridSlice(centring.apply(plane.kspace) * ramp[z], centring.move(plane.mask))

    height, width = (n + sum(pad) for n, pad in zip(planes.size[1:], centring.pads, strict=True))
    return replace(planes, load=load, size=(depth, height, width))
