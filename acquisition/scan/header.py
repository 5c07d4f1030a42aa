"""The part of a scan file that is written once: the plan, and where the scan came from."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan import camera_plan, limits, readout_plan
from acquisition.scan.container import ChecksumError, get, get_json, put, put_json, set_attributes, text
from acquisition.scan.geometry import Geometry
from acquisition.scan.layout import Header
from acquisition.scan.value import Record
from devices.arrays import Array, Shape
from devices.errors import InputError

_ORIGIN = ("format", "measured", "planned", "counters", "instrument_time_s", "notes", "warnings")


def write_record(file: h5py.File, record: Record, *, converted: bool) -> None:
    if record.config is not None:
        put(file, "config", np.array(record.config.encode()))
    put_json(file, "identity", dict(record.identity))
    put(file, "truth", record.truth, pack=True)
    if converted:
        origin = {name: getattr(record, name) for name in _ORIGIN} | {"counters": dict(record.counters)}
        put_json(file, "origin", origin)


def read_record(file: h5py.File, path: Path) -> Record:
    """The counts are those of the original for a converted scan, and else 0."""
    origin = get_json(file, "origin", path) or {}
    record = Record(
        int(origin.get("measured", 0)),
        int(origin.get("planned", 0)),
        "sparsescan",
        get(file, "config", path).item().decode() if "config" in file else None,
        dict(get_json(file, "identity", path)),
        dict(origin.get("counters", {})),
        origin.get("instrument_time_s"),
        tuple(origin.get("notes", ())),
        tuple(origin.get("warnings", ())),
    )
    truth, record = _dispensable(file, "truth", path, record, "the simulator's scene")
    return replace(record, truth=truth)


def read_noise(file: h5py.File, path: Path, coils: int, record: Record) -> tuple[Array | None, Record]:
    return _dispensable(file, "noise", path, record, "the noise pre-scan", coils, None)


def read_geometry(file: h5py.File, path: Path, slices: int, record: Record) -> tuple[Geometry | None, Record]:
    rows, record = _dispensable(file, "geometry", path, record, "the slices' positions", slices, 4, 3)
    return None if rows is None else Geometry.of(rows), record


def _dispensable(
    file: h5py.File, name: str, path: Path, record: Record, what: str, *shape: int | None
) -> tuple[Array | None, Record]:
    """An array that a scan can do without, and the record, which gains a warning if it is damaged."""
    try:
        return get(file, name, path, *shape) if name in file else None, record
    except ChecksumError:
        warning = f"{what} (/{name}) is damaged and was left out; the readings can be used without it"
        return None, replace(record, warnings=(*record.warnings, warning))


def read_shape(file: h5py.File, path: Path) -> Shape:
    height, width = map(int, file.attrs["shape"])
    limits.check_shape((height, width), path)
    return height, width


def version_of(header: Header) -> int:
    """A scan is written in the oldest version that can hold it, so that older releases read what they can."""
    plan = header.plan
    return readout_plan.version(plan) if isinstance(plan, ReadoutPlan) else camera_plan.version(plan)


def write_header(file: h5py.File, header: Header, *, converted: bool = False) -> None:
    set_attributes(file, shape=header.shape, channels=header.channels)
    write_record(file, header.record, converted=converted)
    put_json(file, "inputs", dict(header.inputs) or None)
    plan, group = header.plan, file.create_group("plan")
    set_attributes(group, frames=header.frames)
    if isinstance(plan, ReadoutPlan):
        readout_plan.write(group, plan)
        put(file, "noise", header.noise, "c8")
        return
    saturation = None if header.saturation is None else float(header.saturation)
    set_attributes(file, gain=float(header.gain), saturation=saturation)
    camera_plan.write(group, plan)


def read_header(file: h5py.File, path: Path) -> Header:
    kind, shape, channels = text(file, "kind"), read_shape(file, path), int(file.attrs["channels"])
    if kind not in ("camera", "mri"):
        raise InputError(f"{path} holds a scan of the unknown kind {kind!r}: upgrade sparsescan")
    noise, record = read_noise(file, path, channels, read_record(file, path))
    header = Header(
        (camera_plan if kind == "camera" else readout_plan).read(file["plan"], shape, path),
        int(file["plan"].attrs["frames"]),
        channels,
        record,
        float(file.attrs.get("gain", 1)),
        float(file.attrs["saturation"]) if "saturation" in file.attrs else None,
        noise,
        get_json(file, "inputs", path) or {},
    )
    header.check_limits(path)
    if header.rows < 1 or (file["readings"].shape, file["readings"].dtype) != ((header.rows,), header.dtype):
        raise ChecksumError("/readings does not match the plan")
    return header
