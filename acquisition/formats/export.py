"""Writes a scan's measurements in the format that its path's ending names."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats import bart
from acquisition.formats.camera.export import write_log, write_patterns
from acquisition.formats.streamed import Streamed, write_arrays
from acquisition.scan.atomic import atomic_output
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan, TrajectorySlice
from devices.arrays import Array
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
    return [file for data in [path, *[_trajectory_path(path)] * curved] for file in bart.pair(data)]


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
        from acquisition.formats.mrd.write import write_raw

        write_raw(path, scan)
        return notes
    bare = ending in (".cfl", ".npy")
    lost = {
        "the calibration scan": isinstance(first, GridSlice) and first.reference is not None,
        "the noise scan": bare and scan.noise is not None,
        "the voxel size": bare and scan.voxel_mm is not None,
        "the crop to {}×{}".format(*scan.crop or scan.shape): scan.crop
        and (bare or isinstance(first, TrajectorySlice)),
    }
    if any(lost.values()):
        notes.append(
            f"{ending} has no place for {', '.join(what for what in lost if lost[what])}: .mrd and .h5 have"
        )
    if isinstance(first, GridSlice):
        return notes + _write_grid(path, scan, ending)
    return notes + _write_curved(path, scan, ending)


def _as_slices(scan: MriScan) -> tuple[MriScan, list[str]]:
    """A 3-D scan has been transformed along one axis, which leaves a stack of 2-D slices."""
    if not scan.stack or scan.stack[-1][0] not in ("z", "y", "x"):
        return scan, []
    *outer, (axis, count) = scan.stack
    voxel_mm = scan.voxel_mm
    if voxel_mm:
        a, b = (size for name, size in zip("zyx", voxel_mm, strict=True) if name != axis)
        voxel_mm = voxel_mm["zyx".index(axis)], a, b
    slabs = dict(outer).get("slice", 1)  # if there is such an axis, it is the last
    stack = (*(pair for pair in outer if pair[0] != "slice"), ("slice", slabs * count))
    return replace(scan, stack=stack, slice_axis=-3, voxel_mm=voxel_mm), [
        f"wrote the 3-D scan as 2-D slices along {axis}"
    ]


def _write_grid(path: Path, scan: MriScan, ending: str) -> list[str]:
    def grids() -> Iterator[GridSlice]:
        return (piece for piece in scan.slices if isinstance(piece, GridSlice))

    if ending == ".cfl":
        blocks = (np.moveaxis(piece.kspace, 0, -1) for piece in grids())
        bart.write(path, blocks, (*scan.shape, 1, scan.coils), scan.stack)
        return []
    kspace = _stacked(
        scan, {"coil": scan.coils, "y": scan.shape[0], "x": scan.shape[1]}, "c8", (p.kspace for p in grids())
    )
    if ending == ".npy":
        with atomic_output(path) as draft, draft.open("wb") as file:
            kspace.write(file)
        return [f"read it with --axes {','.join(kspace.axes)}"] if scan.stack else []
    mask = _stacked(
        scan, dict(zip("yx", scan.shape, strict=True)), "?", (piece.mask for piece in grids()), coil=True
    )
    write_arrays(path, {"kspace": kspace, "mask": mask}, _facts(scan, scan.crop or scan.shape))
    return []


def _write_curved(path: Path, scan: MriScan, ending: str) -> list[str]:
    def pieces() -> Iterator[TrajectorySlice]:
        return (piece for piece in scan.slices if isinstance(piece, TrajectorySlice))

    if ending == ".npy":
        raise InputError(f"{path} has no place for the trajectory: write .npz, .mat, .cfl or .mrd")
    sizes = [piece.positions.shape[:2] for piece in pieces()]
    readouts, samples = max(sizes)
    if any(count and length != samples for count, length in sizes):
        raise InputError(f"{path} needs readouts of one length in all slices: write .mrd or .h5")

    def padded(array: Array, axis: int) -> Array:
        """Readouts of zeros, which read as not measured, even out the slices."""
        full = np.zeros((*array.shape[:axis], readouts, samples, *array.shape[axis + 2 :]), array.dtype)
        if array.size:
            np.moveaxis(full, axis, 0)[: array.shape[axis]] = np.moveaxis(array, axis, 0)
        return full

    data, positions = (padded(p.samples, 1) for p in pieces()), (padded(p.positions, 0) for p in pieces())
    if ending == ".cfl":
        points = (np.pad(block.T, ((0, 1), (0, 0), (0, 0))) for block in positions)
        bart.write(_trajectory_path(path), points, (3, samples, readouts), scan.stack)
        bart.write(path, (block.T for block in data), (1, samples, readouts, scan.coils), scan.stack)
        return ["read it with --trajectory {} --shape {}x{}".format(_trajectory_path(path), *scan.shape)]
    lengths = {"readout": readouts, "sample": samples}
    per_pixel = (block[..., 1] / scan.shape[1] + 1j * block[..., 0] / scan.shape[0] for block in positions)
    arrays = {
        "kspace": _stacked(scan, {"coil": scan.coils} | lengths, "c8", data),
        "trajectory": _stacked(scan, lengths, "c8", per_pixel, coil=True),
    }
    write_arrays(path, arrays, _facts(scan, scan.shape))
    return []


def _stacked(
    scan: MriScan, lengths: dict[str, int], dtype: str, pieces: Iterator[Array], *, coil: bool = False
) -> Streamed:
    """With `coil`, a stack's array gets a coil axis of length 1, so that it lines up with the k-space."""
    lengths = dict(scan.stack) | ({"coil": 1} if coil and scan.stack else {}) | lengths
    return Streamed(tuple(lengths), tuple(map(int, lengths.values())), np.dtype(dtype), pieces)


def _facts(scan: MriScan, shape: tuple[int, int]) -> dict[str, Array]:
    facts = {"shape": shape, "voxel_mm": scan.voxel_mm, "noise": scan.noise}
    return {name: np.asarray(value) for name, value in facts.items() if value is not None}


def _trajectory_path(path: Path) -> Path:
    return path.with_stem(f"{path.stem}_traj")
