"""NumPy's .npy and .npz. Only headers are parsed here, so a pickle is never loaded."""

import math
import struct
import zipfile
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from acquisition.formats.containers.container import (
    CHUNK_BYTES,
    DEFLATE_RATIO,
    MAX_READ_BYTES,
    Container,
    Variable,
    check_room,
    damage_reported,
    on_disk,
)
from acquisition.formats.options import ReadOptions
from devices.arrays import Array
from devices.errors import InputError


def read(path: Path, options: ReadOptions) -> Container:
    with damage_reported(path, "NumPy"), path.open("rb") as file:
        if file.read(2) == b"PK":
            return _read_archive(path)
        file.seek(0)
        shape, column_major, dtype = _header(file)
        if dtype.kind not in "biufc":
            held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
            raise InputError(f"{path} holds {held}: save plain numeric arrays with numpy.save or numpy.savez")
        variable = on_disk(path, file.tell(), shape, dtype)
    return Container(path, "npy", {"array": variable.transposed() if column_major else variable})


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape in storage order, slowest axis first; whether that is the array's reversed; the type."""
    parse = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, column_major, dtype = parse(file)
    return shape[::-1] if column_major else shape, column_major, dtype


def _read_archive(path: Path) -> Container:
    variables, pickled, axes = {}, [], None
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(f"{path} is a zip archive with no NumPy arrays: unpack it, or save a log as CSV")
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                shape, column_major, dtype = _header(file)
                start = file.tell()
                if name == "axes" and dtype.kind == "U" and not shape:
                    axes = file.read(min(dtype.itemsize, 1024)).decode("utf-32-le", "replace")
            if dtype.hasobject:
                pickled.append(name)
            elif dtype.kind in "biufc":
                variable = _member(path, member, start, shape, dtype)
                variables[name] = variable.transposed() if column_major else variable
    skipped = f"'{', '.join(pickled)}' holds pickled Python objects, which are never loaded"
    if pickled and (not variables or {"patterns", "values", "kspace"} & set(pickled)):
        raise InputError(f"{path}: {skipped}; save plain numeric arrays with numpy.savez")
    return Container(path, "npz", variables, stated_axes=axes, notes=(skipped,) if pickled else ())


def _member(
    path: Path, member: zipfile.ZipInfo, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Variable:
    available = min(member.file_size - start, DEFLATE_RATIO * path.stat().st_size)
    check_room(path, shape, dtype.itemsize, available)
    if member.compress_type == zipfile.ZIP_STORED and member.file_size > 4 * CHUNK_BYTES:
        with path.open("rb") as file:
            file.seek(member.header_offset + 26)  # a local header ends with the lengths of two more fields
            skip = 30 + sum(struct.unpack("<HH", file.read(4)))
        return on_disk(path, member.header_offset + skip + start, shape, dtype)

    @cache
    def load() -> Array:
        if member.file_size > MAX_READ_BYTES:
            raise InputError(f"{path}: {member.filename} is too large to unpack; save it uncompressed")
        with damage_reported(path, "NumPy"), zipfile.ZipFile(path) as archive:
            return np.frombuffer(archive.read(member), dtype, math.prod(shape), start).reshape(shape)

    return Variable(shape, dtype, lambda index: load()[index])
