"""Converted MRI scans, in which each slice has its own mask or trajectory."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from acquisition.scan import limits
from acquisition.scan.container import (
    ChecksumError,
    get,
    get_json,
    opened,
    put,
    put_json,
    set_attributes,
    text,
)
from acquisition.scan.header import read_geometry, read_noise, read_record, read_shape, write_record
from acquisition.scan.value import GridSlice, LazySlices, MriScan, Slice, TrajectorySlice
from devices.arrays import Shape


def write_slices(file: h5py.File, scan: MriScan) -> None:
    """Holds one slice in memory at a time."""
    set_attributes(file, shape=scan.shape, channels=scan.coils)
    slices = file.create_group("slices")
    set_attributes(slices, slice_axis=scan.slice_axis, crop=scan.crop, voxel_mm=scan.voxel_mm)
    write_record(file, scan.record, converted=True)
    put_json(file, "stack", scan.stack)
    put(file, "geometry", None if scan.geometry is None else scan.geometry.rows, "f8")
    put(file, "noise", scan.noise, "c8")
    for number, piece in enumerate(scan.slices):
        group = slices.create_group(str(number))
        if isinstance(piece, GridSlice):
            set_attributes(group, measured=np.count_nonzero(piece.mask))
            put(group, "mask", piece.mask, "u1", pack=True)
            put(group, "kspace", piece.kspace, "c8")
            put(group, "reference", piece.reference, "c8")
        else:
            set_attributes(group, measured=math.prod(piece.positions.shape[:2]))
            put(group, "positions", piece.positions, "f4")
            put(group, "samples", piece.samples, "c8")


def read_slices(file: h5py.File, path: Path) -> tuple[MriScan, list[int]]:
    """The scan, and the numbers of its damaged slices, which read as not measured."""
    shape, coils, slices = read_shape(file, path), int(file.attrs["channels"]), file["slices"]
    limits.check_coils(coils, path)
    limits.check_slices(len(slices), path)
    limits.check_measurements(coils * shape[0] * shape[1], path)
    stack = tuple((str(name), int(size)) for name, size in get_json(file, "stack", path))
    if math.prod(size for _, size in stack) != len(slices):
        raise ChecksumError("/stack does not match /slices")
    damaged = []
    for number in range(len(slices)):
        try:
            _read_slice(slices[str(number)], shape, coils, path)
        except ChecksumError:
            damaged.append(number)
    noise, record = read_noise(file, path, coils, read_record(file, path))
    geometry, record = read_geometry(file, path, dict(stack).get("slice", 1), record)
    lost = sum(int(slices[str(number)].attrs["measured"]) for number in damaged)
    load = partial(_load, path.absolute(), text(file, "created"), shape, coils, frozenset(damaged))
    crop, voxel_mm = (
        tuple(slices.attrs[key].tolist()) if key in slices.attrs else None for key in ("crop", "voxel_mm")
    )
    scan = MriScan(
        LazySlices(len(slices), load),
        shape,
        coils,
        replace(record, measured=max(record.measured - lost, 0)),
        stack,
        int(slices.attrs["slice_axis"]),
        crop,
        noise,
        voxel_mm,
        geometry,
    )
    return scan, damaged


def _read_slice(group: h5py.Group, shape: Shape, coils: int, path: Path) -> Slice:
    if "samples" in group:
        limits.check_measurements(coils * group["positions"].size // 2, path)
        positions = get(group, "positions", path, None, None, 2)
        return TrajectorySlice(get(group, "samples", path, coils, *positions.shape[:2]), positions)
    reference = get(group, "reference", path, coils, *shape) if "reference" in group else None
    return GridSlice(
        get(group, "kspace", path, coils, *shape), get(group, "mask", path, *shape) != 0, reference
    )


def _load(path: Path, created: str, shape: Shape, coils: int, damaged: frozenset[int], number: int) -> Slice:
    with opened(path, created=created) as file:
        group = file[f"slices/{number}"]
        if number not in damaged:
            return _read_slice(group, shape, coils, path)
        if "samples" in group:
            samples = group["samples"].shape[2]
            return TrajectorySlice(np.zeros((coils, 0, samples), "c8"), np.zeros((0, samples, 2), "f4"))
        return GridSlice(np.zeros((coils, *shape), "c8"), np.zeros(shape, bool))
