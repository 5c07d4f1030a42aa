"""Writes a scan's measurements in the format that its path's ending names."""

from dataclasses import replace
from pathlib import Path

from acquisition.formats.containers.bart import pair, trajectory_path
from acquisition.formats.writers.camera_arrays import write_patterns
from acquisition.formats.writers.csv import write_log
from acquisition.formats.writers.kspace_arrays import write_curved, write_grid
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan, TrajectorySlice
from devices.errors import InputError, require, suggest

_CAMERA = (".h5", ".hdf5", ".npz", ".mat", ".csv")
_MRI = (".h5", ".hdf5", ".mrd", ".cfl", ".mat", ".npz", ".npy")


def check_export_path(path: Path) -> str:
    """Refuse, before any work is done, a path that no scan can be written to. Returns its ending."""
    ending = path.suffix.lower()
    if ending in (".png", ".tif", ".tiff", ".nii", ".gz"):
        raise InputError(
            f"{path} would be an image, and convert writes measurements: use sparsescan reconstruct"
        )
    if ending not in _MRI + _CAMERA:
        raise InputError(f"{path} does not end as a recording does: {suggest(ending, _MRI + _CAMERA)}")
    if ending == ".mrd":
        require("ismrmrd", "mri", "writing .mrd")
    return ending


def export_files(path: Path, scan: Scan) -> list[Path]:
    """Every file that `export_scan` writes."""
    if path.suffix.lower() != ".cfl":
        return [path]
    curved = isinstance(scan, MriScan) and isinstance(scan.slices[0], TrajectorySlice)
    return [file for data in [path, *[trajectory_path(path)] * curved] for file in pair(data)]


def export_scan(path: Path, scan: Scan) -> list[str]:
    """Write the raw measurements, replacing what is there. Returns notes on what the format cannot hold."""
    ending, camera = check_export_path(path), isinstance(scan, CameraScan)
    if ending not in (fitting := _CAMERA if camera else _MRI):
        raise InputError(
            f"{path} cannot hold {'a camera' if camera else 'an MRI'} scan: choose from {', '.join(fitting)}"
        )
    if ending in (".h5", ".hdf5"):
        from acquisition.scan.write import write_scan

        write_scan(path, scan, force=True)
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
