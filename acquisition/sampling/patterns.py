"""The patterns of a single-pixel scan, and the order in which the mirrors show them.

Each family's `chosen_by` names the fields that say which of its patterns these are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from devices.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class HadamardPatterns:
    """Rows of a Sylvester Hadamard matrix, which is never stored.

    Pixel j (row-major) of pattern i is +1, mirror on, where `rows[i] & columns[j]` has an even number of
    set bits, and -1 elsewhere. `columns` holds no value twice. This covers every order, the scrambled
    family, and shapes that are no power of two.
    """

    shape: Shape
    rows: Array  # uint32 (pattern,)
    columns: Array  # uint32 (y * x,)
    chosen_by: ClassVar = ("rows",)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def size(self) -> int:
        """The order of the matrix: the least power of two above every row and column."""
        return 1 << int(max(self.rows.max(initial=0), self.columns.max())).bit_length()

    @cached_property
    def is_striped(self) -> bool:
        """Whether every line of a pattern is its first line or the complement: unless it is scrambled."""
        grid = self.columns.reshape(self.shape)
        return bool((grid == grid[:, :1] ^ grid[:1]).all())

    @cached_property
    def _tables(self) -> list[Array]:
        """A bitmap is the XOR of one entry from each table, chosen by a few bits of its row."""
        bits = range(max(self.size.bit_length() - 1, 1))
        width = 4 if len(self.columns) <= 1 << 20 else 1  # wider tables are faster, but take more memory
        tables = []
        for low in bits[::width]:
            table = np.packbits(np.full((1, len(self.columns)), low == 0), axis=1)
            for bit in bits[low : low + width]:
                table = np.concatenate([table, table ^ np.packbits((self.columns >> bit) & 1 != 0)])
            tables.append(table)
        return tables

    def packed(self, indices: Array) -> Array:
        """The mirror states of some patterns, packed as in `Bitmaps`."""
        first, *others = self._tables
        rows, entries = np.divmod(self.rows[indices], len(first))
        packed: Array = first[entries]
        for table in others:
            rows, entries = np.divmod(rows, len(table))
            packed ^= table[entries]
        return packed


@dataclass(frozen=True, eq=False)
class MaskPatterns:
    """Any binary masks; `bits` is packed as in `Bitmaps`."""

    shape: Shape
    bits: Array
    chosen_by: ClassVar = ("bits",)

    def __len__(self) -> int:
        return len(self.bits)

    def packed(self, indices: Array) -> Array:
        return np.asarray(self.bits[indices])


@dataclass(frozen=True, eq=False)
class RandomPatterns:
    """Random binary masks, too large to store, from the counter-based generator SplitMix64.

    With w = ceil(y * x / 64) words to a pattern, word j of pattern i is output number i * w + j of
    SplitMix64 seeded with `key`. Its little-endian bytes are the packed bitmap. Stored scans depend on
    this, so it never changes.
    """

    shape: Shape
    count: int
    key: int
    chosen_by: ClassVar = ("key",)

    def __len__(self) -> int:
        return self.count

    def packed(self, indices: Array) -> Array:
        pixels = self.shape[0] * self.shape[1]
        words = -(-pixels // 64)
        z = np.asarray(indices, np.uint64)[:, None] * np.uint64(words) + np.arange(1, words + 1, dtype="u8")
        z *= np.uint64(0x9E3779B97F4A7C15)
        z += np.uint64(self.key)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z ^= z >> np.uint64(shift)
            z *= np.uint64(factor)
        z ^= z >> np.uint64(31)
        packed = np.ascontiguousarray(z.astype("<u8", copy=False).view(np.uint8)[:, : -(-pixels // 8)])
        packed[:, -1] &= (0xFF << (-pixels % 8)) & 0xFF
        return packed


@dataclass(frozen=True, eq=False)
class MatrixPatterns:
    """Patterns of any real values, which no binary mirror array can show: recordings only."""

    shape: Shape
    matrix: Array  # float32 or float64 (pattern, y * x)
    chosen_by: ClassVar = ("matrix",)

    def __len__(self) -> int:
        return len(self.matrix)


@dataclass(frozen=True, eq=False)
class RasterPatterns:
    """Pattern i lights only pixel `pixels[i]`, counted in row-major order. No pixel comes twice."""

    shape: Shape
    pixels: Array  # uint32 (pattern,)
    chosen_by: ClassVar = ("pixels",)

    def __len__(self) -> int:
        return len(self.pixels)

    def packed(self, indices: Array) -> Array:
        byte, bit = np.divmod(self.pixels[indices], 8)
        packed = np.zeros((len(byte), -(-self.shape[0] * self.shape[1] // 8)), np.uint8)
        packed[np.arange(len(byte)), byte] = 0x80 >> bit
        return packed


@dataclass(frozen=True, eq=False)
class SimplexPatterns:
    """Rows of a cyclic S-matrix of order n, which is at least the number of pixels.

    Pixel j (row-major) of pattern i is on where `sequence[(shifts[i] + j) % n]` is set. No shift comes twice.
    """

    shape: Shape
    sequence: Array  # bool (n,)
    shifts: Array  # uint32 (pattern,)
    chosen_by: ClassVar = ("shifts",)

    def __len__(self) -> int:
        return len(self.shifts)

    def packed(self, indices: Array) -> Array:
        pixels = self.shape[0] * self.shape[1]
        rows = np.lib.stride_tricks.sliding_window_view(np.tile(self.sequence, 2), pixels)
        return np.packbits(rows[self.shifts[indices]], axis=1)


@dataclass(frozen=True, eq=False)
class FourierPatterns:
    """Grey fringes (1 + cos(θ + φ)) / 2, with θ = 2π (ky · row / y + kx · column / x).

    φ is 0 for a cosine and 90° for a sine, so the two measure the real and the imaginary part of the
    scene's discrete Fourier transform. The mirrors show them on a grid that is `dither` times finer.
    """

    shape: Shape
    frequencies: Array  # int32 (pattern, 2): (ky, kx) in cycles per field of view; never both k and -k
    is_sine: Array  # bool (pattern,)
    dither: int
    chosen_by: ClassVar = ("frequencies", "is_sine")

    def __len__(self) -> int:
        return len(self.frequencies)

    @cached_property
    def lacks_sine(self) -> Array:
        """bool (pattern,): the frequency is its own opposite, as zero is, so that its sine vanishes."""
        return np.asarray((2 * self.frequencies % self.shape == 0).all(axis=1))

    def grey(self, indices: Array, phases_deg: Array) -> Array:
        """float32 (count, y, x): the fringes at those patterns' frequencies, and at any φ."""
        cycles = (self.frequencies[indices] / self.shape)[:, :, None, None]
        rows, columns = np.indices(self.shape, sparse=True)
        turns = cycles[:, 0] * rows + cycles[:, 1] * columns + phases_deg[:, None, None] / 360
        return np.asarray((1 + np.cos(2 * np.pi * turns)) / 2, np.float32)


BinaryPatterns = HadamardPatterns | MaskPatterns | RandomPatterns | RasterPatterns | SimplexPatterns
Patterns = BinaryPatterns | FourierPatterns | MatrixPatterns


class Role(IntEnum):
    """What one exposure shows. Scan files store these numbers."""

    PATTERN = 0  # mirrors on where the pattern is 1; for MatrixPatterns, the pattern as it is
    COMPLEMENT = 1
    DARK = 2  # all mirrors off
    BRIGHT = 3  # all mirrors on
    DIFFERENCE = 4  # pattern minus complement, already subtracted: recordings only
    # A three-step fringe, always in this order. The first names its cosine; the others its sine, if any.
    STEP_0 = 5
    STEP_120 = 6
    STEP_240 = 7


@dataclass(frozen=True, eq=False)
class CameraPlan:
    """The exposures of one frame, in the order they are shown."""

    patterns: Patterns
    index: Array  # int32 (exposure,): the pattern of each exposure; -1 for DARK and BRIGHT
    role: Array  # uint8 (exposure,): a Role
    # Where each frame has patterns of its own: their `chosen_by` fields, with a first axis of frames.
    # `patterns` are then those of the first frame.
    by_frame: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.role)

    @property
    def distinct_frames(self) -> int:
        """After this many, the patterns repeat."""
        return max(map(len, self.by_frame.values()), default=1)

    @property
    def period(self) -> int:
        """The same in exposures: what a DMD must be preloaded with."""
        return self.distinct_frames * len(self)

    def frame(self, number: int) -> "CameraPlan":
        """The plan of one frame, with the patterns that it shows."""
        if not self.by_frame:
            return self
        own = {name: values[number % len(values)] for name, values in self.by_frame.items()}
        plain: dict[str, Any] = {name: value if value.ndim else int(value) for name, value in own.items()}
        return replace(self, patterns=replace(self.patterns, **plain), by_frame={})

    def showing(self, frames: Sequence[Patterns]) -> "CameraPlan":
        """The same exposures, with these patterns in each frame. They may differ only in `chosen_by`."""
        names = frames[0].chosen_by if len(frames) > 1 else ()
        by_frame = {name: np.array([getattr(each, name) for each in frames]) for name in names}
        return replace(self, patterns=frames[0], by_frame=by_frame)

    @property
    def dither(self) -> int:
        """How many times finer the grid of the bitmaps is than that of the image."""
        return self.patterns.dither if isinstance(self.patterns, FourierPatterns) else 1

    @property
    def bitmap_shape(self) -> Shape:
        height, width = self.patterns.shape
        return height * self.dither, width * self.dither
