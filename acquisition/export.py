"""A scan's exposures as 1-bit images for a DMD vendor's tool, with a manifest."""

import json
import re
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image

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
                f"DMD has {mirrors[1]} and {mirrors[0]}: check --width, --height and --binning"
            )
        return cls(shape, mirrors, binning or most)

    @property
    def offset(self) -> Shape:
        """The mirror, (y, x), at the top left corner of the pattern."""
        (height, width), (rows, columns) = self.mirrors, self.shape
        return (height - rows * self.binning) // 2, (width - columns * self.binning) // 2

    def image(self, mask: Array) -> Image.Image:
        """A boolean (y, x) mask on the whole DMD. The mirrors around it are always off."""
        (height, width), (top, left) = self.mirrors, self.offset
        rows = np.zeros((len(mask), width), bool)
        rows[:, left : left + mask.shape[1] * self.binning] = mask.repeat(self.binning, axis=1)
        packed = np.zeros((height, -(-width // 8)), np.uint8)
        packed[top : top + len(mask) * self.binning] = np.packbits(rows, axis=1).repeat(self.binning, axis=0)
        return Image.frombytes("1", (width, height), packed.tobytes())


def export_patterns(
    plan: CameraPlan,
    placement: Placement,
    folder: Path,
    *,
    suffix: str = "png",
    force: bool = False,
    track: Callable[[range], Iterable[int]] = iter,
) -> None:
    """Write an image for each exposure of one frame. `track` wraps the loop, for a progress bar.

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
            entries = list(_write_images(plan, placement, draft, suffix, track(range(len(plan)))))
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
    digits = max(5, len(str(len(plan) - 1)))  # all names are equally long, so any tool sorts them rightly
    for exposure in exposures:
        shown, file = bitmaps(plan, exposure, exposure + 1), f"exposure-{exposure:0{digits}}.{suffix}"
        placement.image(shown.unpack()[0]).save(folder / file)
        yield {
            "file": file,
            "role": Role(plan.role[exposure]).name.lower(),
            "pattern": int(plan.index[exposure]) if plan.index[exposure] >= 0 else None,
            "crc32": zlib.crc32(shown.packed.tobytes()),
        }


def _manifest(placement: Placement, entries: list[dict[str, object]]) -> str:
    """JSON with a line to each exposure."""
    head = {"format": FORMAT, "version": VERSION, **vars(placement), "offset": placement.offset}
    lines = [f'"{key}": {json.dumps(value)},' for key, value in (head | {"count": len(entries)}).items()]
    return "\n".join(["{", *lines, '"exposures": [', ",\n".join(map(json.dumps, entries)), "]}", ""])
