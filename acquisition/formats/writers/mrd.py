"""Writes raw data and images as ISMRMRD's HDF5, in the group `dataset` that its tools expect."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import ismrmrd
import numpy as np
from ismrmrd import xsd

from acquisition.formats.scanners.mrd.sorting import COUNTERS, PLACE_FIELDS
from acquisition.formats.writers.hdf5 import created
from acquisition.formats.writers.picture import Picture, Voxel
from acquisition.scan.geometry import Geometry
from acquisition.scan.value import GridSlice, MriScan, Slice
from devices.arrays import Array, Shape
from devices.errors import InputError

_MOST = 65535  # the format counts in 16 bits
_COUNTER_FOR = {"frame": "repetition", "echo": "contrast"}


def write_raw(path: Path, scan: MriScan) -> None:
    """Cartesian lines are written whole, with zeros where a mask of points left samples out."""
    counters, first = _counters(path, dict(scan.stack)), scan.slices[0]
    separate = isinstance(first, GridSlice) and first.reference is not None
    has_slices = "slice" in dict(scan.stack)  # which is then the last axis
    kind = "cartesian" if isinstance(first, GridSlice) else "other"
    with created(path) as file:
        _write_header(
            file,
            _header(scan.shape, scan.crop or scan.shape, scan.voxel_mm, scan.coils, counters, kind, separate),
        )
        table = file.create_dataset(
            "dataset/data", (0,), ismrmrd.hdf5.acquisition_dtype, maxshape=(None,), chunks=(64,)
        )
        for place, piece in zip(np.ndindex(*counters.values()), scan.slices, strict=True):
            noise = [] if len(table) else list(_noise_rows(scan, piece))
            rows = np.concatenate([*noise, *_slice_rows(path, piece, scan.shape)])
            for name, index in zip(counters, place, strict=True):
                rows["head"]["idx"][name] = index
            _place(rows["head"], scan.geometry, np.full(len(rows), place[-1] if has_slices else 0))
            rows["head"]["scan_counter"] = len(table) + np.arange(len(rows))
            if len(rows):
                table.resize(len(table) + len(rows), 0)
                table[-len(rows) :] = rows


def write_image(path: Path, picture: Picture) -> None:
    """One image of the series `image_0` for each plane of (..., y, x), with its counters and its place."""
    image, voxel_mm = picture.image, picture.voxel_mm
    is_complex = image.dtype.kind == "c"
    planes = image.reshape(-1, *image.shape[-2:]).astype(np.complex64 if is_complex else np.float32)
    if len(planes) > _MOST:
        raise InputError(f"{path} cannot hold more than {_MOST:,} images: write .npy or .h5")
    stack = {name: length for name, length in picture.stack.items() if name not in ("slice", "z")}
    counters = _counters(path, stack | {"slice": len(planes) // math.prod(stack.values())})
    shape, (z, y, x) = (planes.shape[1], planes.shape[2]), voxel_mm or (1.0, 1.0, 1.0)
    attributes = ismrmrd.Meta({"sparsescan": picture.description()}).serialize()
    data_type = ismrmrd.DATATYPE_CXFLOAT if is_complex else ismrmrd.DATATYPE_FLOAT
    heads = np.zeros(len(planes), ismrmrd.hdf5.image_header_dtype)
    _fill(
        heads,
        version=1,
        data_type=data_type,
        image_type=ismrmrd.IMTYPE_COMPLEX if is_complex else ismrmrd.IMTYPE_MAGNITUDE,
        channels=1,
        attribute_string_len=len(attributes),
        matrix_size=(*shape[::-1], 1),
        field_of_view=(x * shape[1], y * shape[0], z),
        image_index=np.arange(len(planes)),
    )
    _fill(
        heads,
        **dict(zip(counters, np.indices(tuple(counters.values())).reshape(len(counters), -1), strict=True)),
    )
    _place(heads, picture.planes, heads["slice"])
    with created(path) as file:
        _write_header(file, _header(shape, shape, voxel_mm, 1, counters, "cartesian", False))
        series = file.create_group("dataset/image_0")
        series["header"] = heads
        series.create_dataset("attributes", data=[attributes] * len(planes), dtype=h5py.string_dtype("ascii"))
        series["data"] = planes[:, None, None].view(ismrmrd.hdf5.get_hdf5type(data_type))


def _place(heads: Array, geometry: Geometry | None, slices: Array) -> None:
    """Without a geometry the directions stay zero, which is how the format says that they are unknown."""
    if geometry is not None:
        _fill(heads, **dict(zip(PLACE_FIELDS, geometry.rows[slices].swapaxes(0, 1), strict=True)))


def _counters(path: Path, stack: dict[str, int]) -> dict[str, int]:
    """The stack's axes under the format's names; one that it has no name for takes a free counter."""
    counters: dict[str, int] = {}
    wanted = [_COUNTER_FOR.get(name, name) for name in stack]
    for name, length in zip(wanted, stack.values(), strict=True):
        free = [c for c in COUNTERS if c not in counters and (c == name or c not in wanted)]
        if not free or length > _MOST:
            raise InputError(f"{path} has no counter for {length:,} of '{name}': write .h5 or .npz")
        counters[name if name in free else free[0]] = length
    return counters


def _header(
    grid: Shape,
    image: Shape,
    voxel_mm: Voxel,
    coils: int,
    counters: dict[str, int],
    kind: str,
    separate: bool,
) -> Any:
    z, y, x = map(float, voxel_mm or (1.0, 1.0, 1.0))

    def space(shape: Shape) -> Any:
        height, width = map(int, shape)
        return xsd.encodingSpaceType(
            matrixSize=xsd.matrixSizeType(x=width, y=height, z=1),
            fieldOfView_mm=xsd.fieldOfViewMm(x=x * width, y=y * height, z=z),
        )

    limits = {name: xsd.limitType(minimum=0, maximum=int(n) - 1, center=0) for name, n in counters.items()}
    if kind == "cartesian":
        limits["kspace_encoding_step_1"] = xsd.limitType(
            minimum=0, maximum=int(grid[0]) - 1, center=int(grid[0]) // 2
        )
    calibration = xsd.parallelImagingType(
        accelerationFactor=xsd.accelerationFactorType(kspace_encoding_step_1=1, kspace_encoding_step_2=1),
        calibrationMode=xsd.calibrationModeType.SEPARATE,
    )
    encoding = xsd.encodingType(
        encodedSpace=space(grid),
        reconSpace=space(image),
        encodingLimits=xsd.encodingLimitsType(**limits),
        trajectory=xsd.trajectoryType(kind),
        parallelImaging=calibration if separate else None,
    )
    return xsd.ismrmrdHeader(
        acquisitionSystemInformation=xsd.acquisitionSystemInformationType(receiverChannels=int(coils)),
        experimentalConditions=xsd.experimentalConditionsType(
            H1resonanceFrequency_Hz=0
        ),  # required, and unknown
        encoding=[encoding],
    )


def _write_header(file: h5py.File, header: Any) -> None:
    file.create_dataset("dataset/xml", data=[xsd.ToXML(header).encode()], dtype=h5py.string_dtype("ascii"))


def _fill(heads: Array, **values: Any) -> None:
    for name, value in values.items():
        heads[name] = value


def _rows(data: Array, steps: Array | int, flag: int = 0, positions: Array | None = None) -> Array:
    """Acquisitions from (coil, readout, sample) data, and (readout, sample, 2) positions as (kx, ky)."""
    coils, count, samples = data.shape
    rows = np.zeros(count, ismrmrd.hdf5.acquisition_dtype)
    _fill(rows["head"], version=1, number_of_samples=samples, available_channels=coils, active_channels=coils)
    _fill(
        rows["head"],
        flags=(1 << flag) >> 1,
        center_sample=samples // 2,
        trajectory_dimensions=2 * (positions is not None),
    )
    rows["head"]["idx"]["kspace_encode_step_1"] = steps
    if positions is not None:
        rows["head"]["center_sample"] = np.linalg.norm(positions, axis=2).argmin(1)
    for row in range(count):
        rows["data"][row] = np.ascontiguousarray(data[:, row], np.complex64).view(np.float32).ravel()
        rows["traj"][row] = (
            np.zeros(0, np.float32) if positions is None else positions[row].astype(np.float32).ravel()
        )
    return rows


def _noise_rows(scan: MriScan, first: Slice) -> Iterator[Array]:
    """As long as a line, and numbered as one that follows: simple programs take every readout for a line."""
    if scan.noise is not None and scan.noise.size:
        width = min(scan.shape[1], scan.noise.shape[1])
        lines = scan.noise[:, : scan.noise.shape[1] // width * width].reshape(scan.coils, -1, width)
        step = int(first.mask.any(1).argmax()) if isinstance(first, GridSlice) else 0
        yield _rows(lines, step, ismrmrd.ACQ_IS_NOISE_MEASUREMENT)


def _slice_rows(path: Path, piece: Slice, shape: Shape) -> Iterator[Array]:
    if isinstance(piece, GridSlice):
        if piece.reference is not None:
            lines = np.flatnonzero(piece.reference.any((0, 2)))
            yield _rows(piece.reference[:, lines], lines, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION)
        lines = np.flatnonzero(piece.mask.any(1))
        rows = _rows(piece.kspace[:, lines], lines)
    else:
        if max(piece.positions.shape[:2]) > _MOST:
            raise InputError(
                f"{path} holds at most {_MOST:,} readouts of as many samples: write .h5, .npz or .cfl"
            )
        rows = _rows(piece.samples, np.arange(len(piece.positions)), 0, (piece.positions / shape)[..., ::-1])
    rows["head"]["flags"][:1] |= 1 << ismrmrd.ACQ_FIRST_IN_SLICE - 1
    rows["head"]["flags"][-1:] |= 1 << ismrmrd.ACQ_LAST_IN_SLICE - 1
    yield rows
