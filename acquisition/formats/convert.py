"""Writes a scan's measurements in the format that its path's ending names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from acquisition.formats.containers.bart import pair, trajectory_path
from acquisition.formats.containers.companions import source_files
from acquisition.formats.options import ReadOptions
from acquisition.formats.read import open_scan
from acquisition.formats.writers.camera_arrays import write_patterns
from acquisition.formats.writers.csv import write_log
from acquisition.formats.writers.kspace_arrays import write_curved, write_grid
from acquisition.scan.atomic import check_output
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan, TrajectorySlice
from acquisition.scan.write import write_scan as write_scan_file
from devices.arguments import as_dataclass, as_path, wrong_type
from devices.errors import InputError, require, suggest

_CAMERA = (".h5", ".hdf5", ".npz", ".mat", ".csv")
_IMAGES = (".png", ".tif", ".tiff", ".nii", ".gz", ".gif", ".jpg")
_MRI = (".h5", ".hdf5", ".mrd", ".cfl", ".mat", ".npz", ".npy")


@dataclass(frozen=True)
class Converted:
    """The files that were written, what was guessed or left out, and what is wrong with the recording."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def convert(
    source: str | PathLike[str],
    target: str | PathLike[str],
    options: ReadOptions | Mapping[str, Any] | None = None,
    *,
    force: bool = False,
) -> Converted:
    """Read a recording, and write its measurements in the format of the target's ending."""
    source, target = as_path("source", source), as_path("target", target)
    options = as_dataclass(ReadOptions, "options", options)
    _check_export_path(target)
    inputs = source_files(source, options)
    check_output(target, force=force, inputs=inputs)
    return _written(target, open_scan(source, options), force, inputs)


def write_scan(path: str | PathLike[str], scan: Scan, *, force: bool = False) -> Converted:
    """Write a scan's measurements in the format of the path's ending, or as a scan file if it names none.

    The file appears whole or not at all. Only `force` replaces an existing one.
    """
    path = as_path("path", path)
    if not isinstance(scan, CameraScan | MriScan):
        raise wrong_type("write_scan", "a scan from acquire or open_scan", scan)
    if path.suffix.lower() in (*_MRI, *_CAMERA, *_IMAGES):
        return _written(path, scan, force, ())
    write_scan_file(path, scan, force=force)
    return Converted((path,), scan.record.notes, scan.record.warnings)


def _written(path: Path, scan: Scan, force: bool, inputs: Sequence[Path]) -> Converted:
    files, record = _export_files(path, scan), scan.record
    for file in files:
        check_output(file, force=force, inputs=inputs)
    notes, warnings = (*record.notes, *_export_scan(path, scan)), record.warnings
    if not record.complete:
        warnings += (f"the scan holds {record.measured:,} of {record.planned:,} planned measurements",)
    return Converted(tuple(files), notes, warnings)


def _check_export_path(path: Path) -> str:
    """Refuse, before any work is done, a path that no scan can be written to. Returns its ending."""
    ending = path.suffix.lower()
    if ending in _IMAGES:
        raise InputError(
            f"{path} would be an image, and convert writes measurements: use sparsescan reconstruct"
        )
    if ending not in _MRI + _CAMERA:
        raise InputError(f"{path} does not end as a recording does: {suggest(ending, _MRI + _CAMERA)}")
    if ending == ".mrd":
        require("ismrmrd", "mri", "writing .mrd")
    return ending


def _export_files(path: Path, scan: Scan) -> list[Path]:
    """Every file that `_export_scan` writes."""
    if path.suffix.lower() != ".cfl":
        return [path]
    curved = isinstance(scan, MriScan) and isinstance(scan.slices[0], TrajectorySlice)
    return [file for data in [path, *[trajectory_path(path)] * curved] for file in pair(data)]


def _export_scan(path: Path, scan: Scan) -> list[str]:
    """Write the raw measurements, replacing what is there. Returns notes on what the format cannot hold."""
    ending, camera = _check_export_path(path), isinstance(scan, CameraScan)
    if ending not in (fitting := _CAMERA if camera else _MRI):
        raise InputError(
            f"{path} cannot hold {'a camera' if camera else 'an MRI'} scan: choose from {', '.join(fitting)}"
        )
    if ending in (".h5", ".hdf5"):
        write_scan_file(path, scan, force=True)
        return []
    if not scan.record.measured:
        raise InputError(
            f"cannot write {path}: the scan holds no measurements yet; acquire or resume it first"
        )
    if isinstance(scan, CameraScan):
        return write_log(path, scan) if ending == ".csv" else write_patterns(path, scan)
    scan, notes = _as_slices(scan)
    first = scan.slices[0]
    if ending == ".mrd":
        from acquisition.formats.writers.mrd import write_raw

        write_raw(path, scan)
        return notes
    bare = ending in (".cfl", ".npy")
    lost = {
        "the calibration scan": isinstance(first, GridSlice) and first.reference is not None,
        "the noise scan": bare and scan.noise is not None,
        "the voxel size": bare and scan.voxel_mm is not None,
        "the slices' positions": bare and scan.geometry is not None,
        "the crop to {}×{}".format(*scan.crop or scan.shape): scan.crop
        and (bare or isinstance(first, TrajectorySlice)),
    }
    if any(lost.values()):
        notes.append(
            f"{ending} has no place for {', '.join(what for what in lost if lost[what])}: .mrd and .h5 have"
        )
    if isinstance(first, GridSlice):
        return notes + write_grid(path, scan, ending)
    return notes + write_curved(path, scan, ending)


def _as_slices(scan: MriScan) -> tuple[MriScan, list[str]]:
    """A 3-D scan has been transformed along one axis, which leaves a stack of 2-D slices."""
    if not scan.stack or scan.stack[-1][0] not in ("z", "y", "x"):
        return scan, []
    *outer, (axis, count) = scan.stack
    voxel_mm, geometry = scan.voxel_mm, None
    if voxel_mm:
        a, b = (size for name, size in zip("zyx", voxel_mm, strict=True) if name != axis)
        voxel_mm = voxel_mm["zyx".index(axis)], a, b
        geometry = scan.geometry and scan.geometry.cut("zyx".index(axis), count, voxel_mm[0])
    slabs = dict(outer).get("slice", 1)  # if there is such an axis, it is the last
    stack = (*(pair for pair in outer if pair[0] != "slice"), ("slice", slabs * count))
    sliced = replace(scan, stack=stack, slice_axis=-3, voxel_mm=voxel_mm, geometry=geometry)
    return sliced, [f"wrote the 3-D scan as 2-D slices along {axis}"]
