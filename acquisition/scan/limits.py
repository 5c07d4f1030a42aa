"""The largest inputs that are accepted. Call these checks before allocating.

`source` starts each message: the file or config key that made the claim.
"""

import math
from collections.abc import Sequence

from devices.errors import InputError

MAX_PIXELS = 4096 * 4096
MAX_COILS = 256
MAX_CHANNELS = 8192
MAX_SLICES = 1 << 20
MAX_MEASUREMENTS = 1 << 28
MAX_PATTERN_BYTES = 2 << 30
MAX_SCAN_BYTES = 8 << 40
MAX_CONFIG_BYTES = 1 << 20


def format_bytes(count: float) -> str:
    """Such as "1.5 GiB"."""
    units = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")
    power = min(max(int(count).bit_length() - 1, 0) // 10, len(units) - 1)
    return f"{count / 1024**power:.4g} {units[power]}"


def check_shape(shape: Sequence[int], source: object) -> None:
    """One 2-D image or k-space grid."""
    size = "×".join(str(side) for side in shape)
    if min(shape) < 1:
        raise InputError(f"{source}: an image of {size} has no pixels; each side must be 1 or more")
    if math.prod(map(int, shape)) > MAX_PIXELS:
        raise InputError(
            f"{source}: an image of {size} is past the limit of {MAX_PIXELS:,} pixels (4096×4096); "
            "bin it, or scan it in tiles"
        )


def _check_count(count: int, limit: int, what: str, source: object, advice: str) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what} are past the limit of {limit:,}; {advice}")


def check_coils(coils: int, source: object) -> None:
    _check_count(coils, MAX_COILS, "coils", source, "check which axis is which, or compress the coils first")


def check_channels(channels: int, source: object) -> None:
    """The colours or wavelengths of a camera's detector."""
    _check_count(channels, MAX_CHANNELS, "channels", source, "check which axis is which, or bin the channels")


def check_slices(slices: int, source: object) -> None:
    """Slices times frames."""
    _check_count(slices, MAX_SLICES, "slices or frames", source, "split them over several scans")


def check_measurements(count: int, source: object) -> None:
    """What is in memory at once: all readings of a camera scan, or all coils' samples of one MRI slice."""
    advice = "use fewer frames or coils, a lower ratio or a smaller image"
    _check_count(count, MAX_MEASUREMENTS, "measured values", source, advice)


def check_patterns(count: int, shape: Sequence[int], source: object, *, bits: int = 1) -> None:
    """Dense patterns, at `bits` to a pixel: 1 for binary masks, 32 or 64 for a matrix."""
    needed = int(count) * -(-math.prod(map(int, shape)) * bits // 8)
    if needed > MAX_PATTERN_BYTES:
        raise InputError(
            f"{source}: {count:,} dense patterns of {'×'.join(map(str, shape))} take {format_bytes(needed)}, "
            f"past the limit of {format_bytes(MAX_PATTERN_BYTES)}; "
            'use scrambled Hadamard patterns (kind = "scrambled-hadamard"), which need no storage'
        )


def check_scan_bytes(needed: int, source: object) -> None:
    if needed > MAX_SCAN_BYTES:
        raise InputError(
            f"{source}: a scan of {format_bytes(needed)} is past the limit of "
            f"{format_bytes(MAX_SCAN_BYTES)}; split its slices or frames over several scans"
        )


def check_claim(claimed_bytes: int, held_bytes: int, source: object) -> None:
    """A header's promise against the bytes that are there."""
    if claimed_bytes > held_bytes:
        raise InputError(
            f"{source} is truncated or damaged: its header claims {claimed_bytes:,} bytes where there is "
            f"room for {held_bytes:,}; copy or export it again"
        )
