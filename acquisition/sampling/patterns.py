"""The patterns of a single-pixel scan, and the order in which the mirrors show them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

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

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def size(self) -> int:
        """The order of the matrix: the least power of two above every row and column."""
        return 1 << int(max(self.rows.max(initial=0), self.columns.max())).bit_length()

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

    def __len__(self) -> int:
        return len(self.matrix)


BinaryPatterns = HadamardPatterns | MaskPatterns | RandomPatterns
Patterns = BinaryPatterns | MatrixPatterns


class Role(IntEnum):
    """What one exposure shows. Scan files store these numbers."""

    PATTERN = 0  # mirrors on where the pattern is 1; for MatrixPatterns, the pattern as it is
    COMPLEMENT = 1
    DARK = 2  # all mirrors off
    BRIGHT = 3  # all mirrors on
    DIFFERENCE = 4  # pattern minus complement, already subtracted: recordings only


@dataclass(frozen=True, eq=False)
class CameraPlan:
    """The exposures of one frame, in the order they are shown."""

    patterns: Patterns
    index: Array  # int32 (exposure,): the pattern of each exposure; -1 for DARK and BRIGHT
    role: Array  # uint8 (exposure,): a Role

    def __len__(self) -> int:
        return len(self.role)
