"""A camera's plan in a scan file."""

from pathlib import Path

import h5py
import numpy as np

from acquisition.sampling.patterns import (
    CameraPlan,
    FourierPatterns,
    HadamardPatterns,
    MaskPatterns,
    MatrixPatterns,
    Patterns,
    RandomPatterns,
    RasterPatterns,
    Role,
    SimplexPatterns,
)
from acquisition.scan import limits
from acquisition.scan.container import ChecksumError, get, put, set_attributes, text
from devices.arrays import Array, Shape
from devices.errors import InputError


def version(plan: CameraPlan) -> int:
    """The oldest version of the format that can hold it."""
    is_new_family = isinstance(plan.patterns, RasterPatterns | SimplexPatterns | FourierPatterns)
    return 2 if is_new_family or plan.by_frame else 1


def write(group: h5py.Group, plan: CameraPlan) -> None:
    put(group, "index", plan.index, "i4", pack=True)
    put(group, "role", plan.role, "u1", pack=True)
    set_attributes(group, count=len(plan.patterns))
    if plan.by_frame:
        by_frame = group.create_group("by_frame")
        for name, values in plan.by_frame.items():
            put(by_frame, name, values, "u1" if values.dtype == bool else None, pack=True)
    match patterns := plan.patterns:
        case HadamardPatterns():
            set_attributes(group, patterns="hadamard")
            put(group, "rows", patterns.rows, "u4", pack=True)
            put(group, "columns", patterns.columns, "u4", pack=True)
        case RandomPatterns():
            set_attributes(group, patterns="splitmix64", key=np.uint64(patterns.key))
        case MaskPatterns():
            set_attributes(group, patterns="masks")
            put(group, "bits", patterns.bits, "u1")
        case MatrixPatterns():
            set_attributes(group, patterns="matrix")
            put(group, "matrix", patterns.matrix)
        case RasterPatterns():
            set_attributes(group, patterns="raster")
            put(group, "pixels", patterns.pixels, "u4", pack=True)
        case SimplexPatterns():
            set_attributes(group, patterns="s-matrix")
            put(group, "sequence", patterns.sequence, "u1", pack=True)
            put(group, "shifts", patterns.shifts, "u4", pack=True)
        case FourierPatterns():
            set_attributes(group, patterns="fourier", dither=patterns.dither)
            put(group, "frequencies", patterns.frequencies, "i4", pack=True)
            put(group, "is_sine", patterns.is_sine, "u1", pack=True)


def read(group: h5py.Group, shape: Shape, path: Path) -> CameraPlan:
    limits.check_measurements(max(group["index"].size, int(group.attrs["count"])), path)
    patterns, index = _patterns(group, shape, path), get(group, "index", path, None)
    role = get(group, "role", path, len(index))
    if index.min() < -1 or index.max() >= len(patterns) or role.max() > max(Role):
        raise ChecksumError("/plan names patterns that it does not hold")
    if role.max() >= Role.STEP_0 and not isinstance(patterns, FourierPatterns):
        raise ChecksumError("/plan has phase steps, but no fringes")
    if "by_frame" not in group:
        return CameraPlan(patterns, index, role)
    return CameraPlan(patterns, index, role, _by_frame(group, patterns, path))


def _by_frame(group: h5py.Group, first: Patterns, path: Path) -> dict[str, Array]:
    frames, found = int(group.attrs["frames"]), {}
    limits.check_measurements(frames * len(first), path)
    for name in first.chosen_by:
        like = np.asarray(getattr(first, name))
        found[name] = get(group["by_frame"], name, path, frames, *like.shape).astype(like.dtype)
        if not np.array_equal(found[name][0], like):
            raise ChecksumError(f"/plan/by_frame/{name} does not begin with /plan/{name}")
    ends = {"pixels": first.shape[0] * first.shape[1], "shifts": len(getattr(first, "sequence", ()))}
    ends["rows"] = 2 * getattr(first, "size", 0)
    if any(values.max() >= ends[name] for name, values in found.items() if name in ends):
        raise ChecksumError("/plan/by_frame names patterns that do not exist")
    return found


def _patterns(group: h5py.Group, shape: Shape, path: Path) -> Patterns:
    family, count, pixels = text(group, "patterns"), int(group.attrs["count"]), shape[0] * shape[1]
    if family == "hadamard":
        hadamard = HadamardPatterns(
            shape, get(group, "rows", path, count), get(group, "columns", path, pixels)
        )
        limits.check_measurements(hadamard.size, path)
        return hadamard
    if family == "raster":
        return _raster(group, shape, count, path)
    if family == "s-matrix":
        return _simplex(group, shape, count, path)
    if family == "fourier":
        return _fourier(group, shape, count, path)
    if family == "matrix":
        limits.check_patterns(count, shape, path, bits=8 * group["matrix"].dtype.itemsize)
        return MatrixPatterns(shape, get(group, "matrix", path, count, pixels))
    limits.check_patterns(count, shape, path)
    if family == "masks":
        return MaskPatterns(shape, get(group, "bits", path, count, -(-pixels // 8)))
    if family == "splitmix64":
        return RandomPatterns(shape, count, int(group.attrs["key"]))
    raise InputError(f"{path} uses the unknown pattern family {family!r}: upgrade sparsescan")


def _raster(group: h5py.Group, shape: Shape, count: int, path: Path) -> RasterPatterns:
    pixels = get(group, "pixels", path, count)
    if pixels.max() >= shape[0] * shape[1] or len(np.unique(pixels)) < count:
        raise ChecksumError("/plan names a pixel twice, or one outside the image")
    return RasterPatterns(shape, pixels)


def _simplex(group: h5py.Group, shape: Shape, count: int, path: Path) -> SimplexPatterns:
    limits.check_measurements(group["sequence"].size, path)
    sequence = get(group, "sequence", path, None).astype(bool)
    shifts = get(group, "shifts", path, count)
    if len(sequence) < max(int(shifts.max()) + 1, shape[0] * shape[1]):
        raise ChecksumError("/plan/sequence is too short for the image or its shifts")
    return SimplexPatterns(shape, sequence, shifts)


def _fourier(group: h5py.Group, shape: Shape, count: int, path: Path) -> FourierPatterns:
    dither = int(group.attrs["dither"])
    limits.check_shape([side * dither for side in shape], path)
    is_sine = get(group, "is_sine", path, count).astype(bool)
    return FourierPatterns(shape, get(group, "frequencies", path, count, 2), is_sine, dither)
