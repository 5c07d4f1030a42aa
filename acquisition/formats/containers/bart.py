"""BART's pair of files: sizes as text in NAME.hdr, and column-major complex64 values in NAME.cfl."""

from pathlib import Path

import numpy as np

from acquisition.formats.containers.container import Container, on_disk, spell
from acquisition.formats.options import ReadOptions
from acquisition.scan.text import read_text
from devices.errors import InputError

# The axes after the three spatial ones, by BART's number. The others keep their numbers as names.
AXES = {3: "coil", 5: "contrast", 10: "frame", 11: "phase", 13: "slice", 14: "average"}
TRAJECTORY_SUFFIX = "_traj"
DTYPE = np.dtype("<c8")


def pair(path: Path) -> tuple[Path, Path]:
    """The data file and its header, given either."""
    data, header = (".CFL", ".HDR") if path.suffix.isupper() else (".cfl", ".hdr")
    return path.with_suffix(data), path.with_suffix(header)


def read(path: Path, options: ReadOptions) -> Container:
    data, header = pair(path)
    for part in (header, data):
        if not part.is_file():
            raise InputError(f"{path} is half of a BART pair: put {part.name} beside it")
    if header.stat().st_size > 1 << 20:
        raise InputError(f"{header} is too large for a BART header: check that the two files are a pair")
    lines = [line.strip() for line in read_text(header, errors="replace").split("\n") if line.strip()]
    folded = [line.lstrip("# ").casefold() for line in lines]
    after = lines[folded.index("dimensions") + 1 :] if "dimensions" in folded else lines
    words = next((line for line in after if not line.startswith("#")), "").split()
    if not 0 < len(words) <= 32 or not all(w.isdecimal() and len(w) < 20 and int(w) for w in words):
        raise InputError(f"{header} is not a BART header: it needs '# Dimensions', then a line of sizes")
    shape = [*map(int, words), 1, 1, 1]
    while len(shape) > 4 and shape[-1] == 1:
        shape.pop()
    variable = on_disk(data, 0, tuple(shape[::-1]), DTYPE).transposed()
    if data.stat().st_size != variable.size * DTYPE.itemsize:
        raise InputError(
            f"{data} holds {data.stat().st_size // DTYPE.itemsize:,} values, but {header.name} says "
            f"{spell(shape)}: the two files are not a pair"
        )
    # A 2-D scan may lie on any two of the spatial axes; the first of them becomes the image's rows.
    flat = max((axis for axis in range(3) if shape[axis] == 1), default=0)
    spatial = ["y", "x"]
    spatial.insert(flat, "z")
    axes = (*spatial, *(AXES.get(axis, f"dim{axis}") for axis in range(3, len(shape))))
    return Container(path, "bart", {"array": variable}, axes)


def trajectory_path(path: Path) -> Path:
    """Where `convert` puts the positions of the samples in `path`."""
    return path.with_stem(path.stem + TRAJECTORY_SUFFIX)
