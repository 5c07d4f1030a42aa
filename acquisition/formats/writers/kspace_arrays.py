"""K-space as bare arrays, for BART, NumPy or MATLAB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.formats.containers.bart import trajectory_path
from acquisition.formats.writers import bart
from acquisition.formats.writers.streamed import Streamed, write_arrays
from acquisition.scan.atomic import atomic_output
from acquisition.scan.value import GridSlice, MriScan, TrajectorySlice
from devices.arrays import Array
from devices.errors import InputError


def write_grid(path: Path, scan: MriScan, ending: str) -> list[str]:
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


def write_curved(path: Path, scan: MriScan, ending: str) -> list[str]:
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
        bart.write(trajectory_path(path), points, (3, samples, readouts), scan.stack)
        bart.write(path, (block.T for block in data), (1, samples, readouts, scan.coils), scan.stack)
        return [
            "read it with --shape {}x{}; the trajectory beside it is found by its name".format(*scan.shape)
        ]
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
    facts["geometry"] = None if scan.geometry is None else scan.geometry.rows
    return {name: np.asarray(value) for name, value in facts.items() if value is not None}
