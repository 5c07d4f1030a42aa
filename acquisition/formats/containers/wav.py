"""WAV files, as a sound card records a photodiode. Samples stay on disk, and come as fractions of full scale.

SciPy's reader would load 24-bit files whole, and refuses those whose recorder never closed them.
"""

import struct
from pathlib import Path
from typing import IO

import numpy as np

from acquisition.formats.containers.container import ALL, Container, Index, Variable, damage_reported, on_disk
from acquisition.formats.options import ReadOptions
from devices.arrays import Array
from devices.errors import InputError

_WHOLE_NUMBERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE  # format codes; the last has the real one further on
_REAL_CODE_AT = 24
_LENGTH_UNKNOWN = (0, 0xFFFFFFFF)  # of a recording that was streamed, or is an RF64 file past 4 GiB
_SIDES = ("left", "right")


def read(path: Path, options: ReadOptions) -> Container:
    with damage_reported(path, "WAV"), path.open("rb") as file:
        description, size = _find_samples(file)
        offset = file.tell()
        code, channels, _, _, frame_bytes = struct.unpack_from("<HHIIH", description)
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from("<H", description, _REAL_CODE_AT)
        width = frame_bytes // channels
    if width not in {_WHOLE_NUMBERS: (1, 2, 3, 4), _FLOATS: (4, 8)}.get(code, ()):
        raise InputError(f"{path} is a compressed WAV file: export it as PCM or floating point")
    if size in _LENGTH_UNKNOWN:
        size = path.stat().st_size - offset
    shape = (size // frame_bytes, channels)
    if code == _FLOATS:
        variable = on_disk(path, offset, shape, np.dtype(f"<f{width}"))
    else:
        variable = _whole_numbers(path, offset, shape, width)
    titles = _SIDES if channels == len(_SIDES) else [""] * channels
    return Container(path, "wav", {"array": variable}, columns=tuple(enumerate(titles, 1)))


def _find_samples(file: IO[bytes]) -> tuple[bytes, int]:
    """The `fmt` chunk and the size of the `data` chunk, at whose start the file is left."""
    file.seek(len(b"RIFF....WAVE"))
    description = b""
    while True:
        name, size = struct.unpack("<4sI", file.read(8))
        if name == b"data":
            return description, size
        following = file.tell() + size + size % 2
        if name == b"fmt ":
            description = file.read(min(size, _REAL_CODE_AT + 2))
        file.seek(following)


def _whole_numbers(path: Path, offset: int, shape: tuple[int, int], width: int) -> Variable:
    if width == 3:  # NumPy has no such type
        stored = on_disk(path, offset, (*shape, width), np.dtype(np.uint8))
    else:
        stored = on_disk(path, offset, shape, np.dtype("u1" if width == 1 else f"<i{width}"))

    def fetch(index: Index) -> Array:
        if width == 3:
            low, middle, high = np.moveaxis(stored.fetch((*index, ALL)), -1, 0)
            counts = low + 256.0 * middle + 65536.0 * high.astype(np.int8)
        else:
            counts = stored.fetch(index) - (128.0 if width == 1 else 0.0)  # bytes have no sign
        return np.asarray(counts / 2 ** (8 * width - 1))

    return Variable(shape, np.dtype(float), fetch)
