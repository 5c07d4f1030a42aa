"""The light through bitmaps whose every line is one line or its complement, as in ordered Hadamard scans.

Few such lines recur through a scan. What each passes at every height is worked out once, and a bitmap's
light is then a sum over its lines, not over its pixels.
"""

from functools import lru_cache, partial

import numpy as np

from devices.arrays import Array, Shape
from devices.jit import exact_kernel

_FEWEST_PIXELS = 256 * 256  # a smaller bitmap is added up in the time that looking up its line takes


def suits_stripes(shape: Shape) -> bool:
    """Whether bitmaps of this shape are large enough, and each of their lines starts at a byte."""
    height, width = shape
    return height * width >= _FEWEST_PIXELS and width % 8 == 0


class Stripes:
    """`pixels` is (y, x): the light that each passes when it is on."""

    def __init__(self, pixels: Array) -> None:
        self._height, width = pixels.shape
        through = partial(_through, np.ascontiguousarray(pixels.T))
        self._through = lru_cache(width)(through)  # a Hadamard scan has as many lines as a line has pixels
        self._whole = through(b"\xff" * (width // 8))

    def light(self, packed: Array) -> tuple[Array, Array]:
        """Which of the packed bitmaps are striped, and the light through each of those."""
        lines = packed.reshape(len(packed), self._height, packed.shape[1] // self._height)
        striped, inverted = _find_stripes(lines)
        if not striped.any():
            return striped, np.zeros(0)
        firsts, inverted = lines[striped, 0], inverted[striped]
        upright = np.where(inverted[:, :1], ~firsts, firsts)
        passed = np.array([self._through(line.tobytes()) for line in upright])
        return striped, _add_lines(passed, inverted, self._whole)


def _through(columns: Array, line: bytes) -> Array:
    """(y,): the light through one packed line at each height, from the pixels as (x, y)."""
    return _add_columns(columns, np.unpackbits(np.frombuffer(line, np.uint8)))


@exact_kernel
def _add_columns(columns: Array, on: Array) -> Array:
    total = np.zeros(columns.shape[1])
    for x in range(len(columns)):
        if on[x]:
            for y in range(len(total)):
                total[y] += columns[x, y]
    return total


@exact_kernel
def _find_stripes(lines: Array) -> tuple[Array, Array]:
    """From (bitmap, y, byte): whether each bitmap is striped, and then which of its lines start off."""
    striped = np.ones(len(lines), np.bool_)
    inverted = np.zeros(lines.shape[:2], np.bool_)
    for bitmap in range(len(lines)):
        first = lines[bitmap, 0]
        for y in range(lines.shape[1]):
            line = lines[bitmap, y]
            flip = np.uint8(0xFF if (line[0] ^ first[0]) >> 7 else 0)
            differences = np.uint8(0)
            for i in range(len(line)):
                differences = np.uint8(differences | (line[i] ^ first[i] ^ flip))
            if differences:
                striped[bitmap] = False
                break
            inverted[bitmap, y] = line[0] >> 7 == 0
    return striped, inverted


@exact_kernel
def _add_lines(passed: Array, inverted: Array, whole: Array) -> Array:
    """The order of the sum is fixed, whatever else is in the block."""
    light = np.zeros(len(passed))
    for bitmap in range(len(passed)):
        total = 0.0
        for y in range(len(whole)):
            upright = passed[bitmap, y]
            total += whole[y] - upright if inverted[bitmap, y] else upright
        light[bitmap] = total
    return light
