"""The manifest of a preloaded DMD, by which the driver refuses to step through other patterns."""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path

from devices.arrays import Shape
from devices.errors import InputError
from devices.protocols import Bitmaps

MANIFEST = "manifest.json"
FORMAT, VERSION = "sparsescan patterns", 1
_EXPORT_AGAIN = "run `sparsescan patterns` with this config, and load those images into the DMD"


@dataclass(frozen=True)
class Manifest:
    """`checksums` has the CRC-32 of each exposure's packed bitmap, in the order that the DMD shows them."""

    path: Path
    checksums: tuple[int, ...]

    def check(self, first: int, bitmaps: Bitmaps) -> None:
        for exposure, row in enumerate(bitmaps.packed, first):
            if zlib.crc32(row.tobytes()) != self.checksums[exposure % len(self.checksums)]:
                raise InputError(
                    f"exposure {exposure} is not the one in {self.path}, which was made with another seed "
                    f"or [sampling]: {_EXPORT_AGAIN}"
                )


def read_manifest(location: Path, shape: Shape) -> Manifest:
    """`location` is the folder that `sparsescan patterns` wrote, or the manifest itself."""
    path = location / MANIFEST if location.is_dir() else location
    try:
        fields = json.loads(path.read_bytes())
        if (fields["format"], fields["version"]) != (FORMAT, VERSION):
            raise ValueError
        held = [int(side) for side in fields["shape"]]
        checksums = tuple(exposure["crc32"] for exposure in fields["exposures"])
        if len(checksums) != fields["count"] or {type(checksum) for checksum in checksums} != {int}:
            raise ValueError
    except OSError as error:
        raise InputError(
            f"device.preloaded: cannot read {path} ({error.strerror}): {_EXPORT_AGAIN}"
        ) from None
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise InputError(
            f"device.preloaded: {path} is damaged, or no version-{VERSION} manifest: {_EXPORT_AGAIN}"
        ) from None
    if held != list(shape):
        raise InputError(f"{path} is for sampling.shape = {held}, not {list(shape)}: {_EXPORT_AGAIN}")
    return Manifest(path, checksums)
