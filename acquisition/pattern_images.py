"""A scan's exposures as 1-bit images for a DMD vendor's tool, with a manifest."""

import json
import re
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.patterns import CameraPlan, Role
from devices.arrays import Array, Shape
from devices.errors import InputError, StorageError
from devices.serial.preload import FORMAT, MANIFEST, VERSION

_IMAGE_NAME = re.compile(r"exposure-\d+\.(png|bmp)")


@dataclass(frozen=True)
class Placement:
    """The pattern grid, `shape`, in the middle of a DMD of `mirrors`; a pixel is `binning`² mirrors."""

    shape: Shape
    mirrors: Shape
    binning: int

    @classmethod
    def fit(cls, shape: Shape, mirrors: Shape, binning: int | None) -> Self:
        """Without `binning`, as large as the DMD allows."""
        most = min(mirrors[0] // shape[0], mirrors[1] // shape[1])
        least = binning or 1
        if most < least:
            raise InputError(
                f"the patterns need {least * shape[1]} mirrors across and {least * shape[0]} down, and the "
                f"DMD has {mirrors[1]} and {mirrors[0]}: check --width, --height and --binning, "
                "or for fringes sampling.dither"
            )
        return cls(shape, mirrors, binning or most)

    @property
    def offset(self) -> Shape:
        """The mirror, (y, x), at the top left corner of the pattern."""
        (height, width), (rows, columns) = self.mirrors, self.shape
        return (height - rows * self.binning) // 2, (width - columns * self.binning) // 2

    def place(self, mask: Array) -> Array:
        """A boolean (y, x) mask on the whole DMD, each row bit-packed. The mirrors around it are off."""
        (height, width), (top, left) = self.mirrors, self.offset
        rows = np.zeros((len(mask), width), bool)
        rows[:, left : left + mask.shape[1] * self.binning] = mask.repeat(self.binning, axis=1)
        packed = np.zeros((height, -(-width // 8)), np.uint8)
        packed[top : top + len(mask) * self.binning] = np.packbits(rows, axis=1).repeat(self.binning, axis=0)
        return packed


# Written straight from the packed rows. Pillow, which the tests read them with, would spread each mirror to
# a byte and pack it again: several times the work, on each of some ten thousand images.
def _png(rows: Array, width: int) -> bytes:
    chunks = [
        b"IHDR" + struct.pack(">IIB4x", width, len(rows), 1),
        b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes(), 1),  # a 0 a row: no filter
        b"IEND",
    ]
    framed = (struct.pack(f">I{len(chunk)}sI", len(chunk) - 4, chunk, zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _bmp(rows: Array, width: int) -> bytes:
    pixels = np.pad(rows[::-1], ((0, 0), (0, -rows.shape[1] % 4))).tobytes()  # bottom up, in whole words
    header = struct.pack("<IiiHH4xI8xII", 40, width, len(rows), 1, 1, len(pixels), 2, 2)
    header += struct.pack("<II", 0x000000, 0xFFFFFF)  # the palette
    start = 14 + len(header)
    return struct.pack("<2sI4xI", b"BM", start + len(pixels), start) + header + pixels


_ENCODERS = {"png": _png, "bmp": _bmp}


def export_patterns(
    plan: CameraPlan,
    placement: Placement,
    folder: Path,
    *,
    suffix: str = "png",
    force: bool = False,
    track: Callable[[range], Iterable[int]] = iter,
) -> None:
    """Write an image for each exposure, until they repeat. `track` wraps the loop, for a progress bar.

    `force` replaces an earlier export, all of it, so that no stale image is left to be loaded with the new
    ones. Other files are left alone, and nothing is touched until every new image has been written.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder for the images")
    if folder.exists() and not force and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(
            f"{folder} is not empty: choose another folder, or pass --force to replace its images"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
            draft = Path(name)
            entries = list(_write_images(plan, placement, draft, suffix, track(range(plan.period))))
            (draft / MANIFEST).write_text(_manifest(placement, entries), encoding="ascii")
            # The manifest goes first and comes last, so that it never describes a mixture.
            (folder / MANIFEST).unlink(missing_ok=True)
            for stale in [entry for entry in folder.iterdir() if _IMAGE_NAME.fullmatch(entry.name)]:
                stale.unlink()
            for file in [*(str(entry["file"]) for entry in entries), MANIFEST]:
                (draft / file).replace(folder / file)
    except OSError as error:
        raise StorageError(
            f"cannot write to {folder}: {error.strerror or error}; check its permissions and free space"
        ) from error


def _write_images(
    plan: CameraPlan, placement: Placement, folder: Path, suffix: str, exposures: Iterable[int]
) -> Iterator[dict[str, object]]:
    digits = max(5, len(str(plan.period - 1)))  # all names are equally long, so any tool sorts them rightly
    for exposure in exposures:
        shown, file = bitmaps(plan, exposure, exposure + 1), f"exposure-{exposure:0{digits}}.{suffix}"
        place = exposure % len(plan)
        rows = placement.place(shown.unpack()[0])
        (folder / file).write_bytes(_ENCODERS[suffix](rows, placement.mirrors[1]))
        yield {
            "file": file,
            "role": Role(plan.role[place]).name.lower(),
            "pattern": int(plan.index[place]) if plan.index[place] >= 0 else None,
            "crc32": zlib.crc32(shown.packed.tobytes()),
        }


def _manifest(placement: Placement, entries: list[dict[str, object]]) -> str:
    """JSON with a line to each exposure."""
    head = {"format": FORMAT, "version": VERSION, **vars(placement), "offset": placement.offset}
    lines = [f'"{key}": {json.dumps(value)},' for key, value in (head | {"count": len(entries)}).items()]
    return "\n".join(["{", *lines, '"exposures": [', ",\n".join(map(json.dumps, entries)), "]}", ""])
