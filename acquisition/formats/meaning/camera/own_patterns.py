"""The user's own patterns: a stack of pictures or a matrix, binary or not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.formats.containers.companions import companion, companion_path
from acquisition.formats.containers.container import ALL, CHUNK_BYTES, Container, Variable, spell
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.sampling.hadamard import hadamard_patterns
from acquisition.sampling.patterns import (
    CameraPlan,
    HadamardPatterns,
    MaskPatterns,
    MatrixPatterns,
    Patterns,
    Role,
)
from acquisition.scan.limits import check_patterns, check_shape
from devices.arrays import Array, Shape
from devices.errors import InputError

_PICTURES = (".tif", ".tiff")


@dataclass(frozen=True, eq=False)
class OwnPatterns:
    """Binary patterns become masks: on at `level`, and off at 0 or, if `signed`, at -`level`."""

    patterns: Patterns
    level: float = 1.0
    signed: bool = False


def read_patterns(
    container: Container, name: str, log: Variable, options: ReadOptions, remarks: Remarks
) -> OwnPatterns:
    """`log` helps to tell which axis counts the patterns."""
    path = companion_path(name)[0]
    if name not in container.variables and (path.is_dir() or path.suffix.lower() in _PICTURES):
        return _from_pictures(path)
    variable, source = companion(container, name, "--patterns", options)
    variable = variable.squeezed() if len(variable.sizes) >= 2 and len(variable.shape) > 3 else variable
    if variable.dtype.kind == "c" or len(variable.shape) not in (2, 3) or not variable.size:
        raise InputError(
            f"the patterns are {spell(variable.shape)} of {variable.dtype}: "
            "give a real stack (pattern, y, x) or matrix (pattern, pixel)"
        )
    promised = source.format == "npz" and name == "patterns" and log.sizes == variable.shape[:1]
    last = not promised and _counts_last(variable.shape, log.sizes, source.column_major, options.shape)
    count = variable.shape[-1 if last else 0]
    sides = variable.shape[:-1] if last else variable.shape[1:]
    shape = _image_shape(sides, options.shape)
    check_shape(shape, source.path)
    check_patterns(count, shape, source.path)
    down_columns = len(sides) == 1 and source.column_major
    if last or len(sides) == 1:
        way = "column by column" if down_columns else "row by row"
        layout = f", each {way}" if len(sides) == 1 else ""
        remarks.notes.append(
            f"read the {spell(variable.shape)} array as {count:,} patterns of {spell(shape)}{layout}"
        )

    def blocks() -> Iterator[Array]:
        step = max(1, CHUNK_BYTES // (math.prod(shape) * variable.dtype.itemsize))
        for start in range(0, count, step):
            some, rest = slice(start, start + step), [ALL] * len(sides)
            block = np.moveaxis(variable.read((*rest, some)), -1, 0) if last else variable.read((some, *rest))
            block = block.reshape(-1, *shape[::-1]).swapaxes(1, 2) if down_columns else block
            yield block.reshape(len(block), -1)

    if binary := _as_masks(blocks(), shape):
        return binary
    dtype = np.dtype(np.float64 if variable.dtype == np.float64 else np.float32)
    check_patterns(count, shape, source.path, bits=8 * dtype.itemsize)
    matrix, start = np.empty((count, math.prod(shape)), dtype), 0
    for block in blocks():
        if not np.isfinite(block).all():
            raise InputError("the patterns hold NaN or infinite values: export them again")
        matrix[start : start + len(block)] = block
        start += len(block)
    return OwnPatterns(MatrixPatterns(shape, matrix), signed=bool(matrix.min() < 0))


def _from_pictures(path: Path) -> OwnPatterns:
    """Grey levels count as the share of the light that a pixel passes, so white is 1."""
    from acquisition.sampling.masks import binary_masks, read_stack

    stack = read_stack(path)
    if masks := binary_masks(stack):
        return OwnPatterns(masks)
    count, height, width = stack.shape
    check_patterns(count, (height, width), path, bits=32)
    white = np.iinfo(stack.dtype).max if stack.dtype.kind in "iu" else 1
    matrix = np.divide(stack.reshape(count, -1), white, dtype=np.float32)
    if not np.isfinite(matrix).all() or not matrix.any():
        raise InputError(
            f"the patterns in {path} are all black, or hold NaN or infinite values: export them again"
        )
    return OwnPatterns(MatrixPatterns((height, width), matrix), signed=bool(matrix.min() < 0))


def _counts_last(
    sizes: tuple[int, ...], log: tuple[int, ...], column_major: bool, shape: Shape | None
) -> bool:
    """Whether the last axis counts the patterns, not the first: by the log's length, then the image's."""

    def evidence(count: int, sides: tuple[int, ...]) -> tuple[bool, ...]:
        pixels = math.prod(sides)
        is_square = math.isqrt(pixels) ** 2 == pixels and len(set(sides)) == 1
        fits = pixels == math.prod(shape) if shape else is_square
        enough = len(sides) == 1 or count > max(sides)
        return count in log and enough, fits, 2 * count in log and enough

    first, last = evidence(sizes[0], sizes[1:]), evidence(sizes[-1], sizes[:-1])
    if len(sizes) == 3 and sizes[1] in (sizes[0], sizes[2]) and sizes[0] != sizes[2]:
        first, last = first[1:], last[1:]  # square pictures outweigh a chance match
    return last > first or (last == first and column_major and len(sizes) == 3)


def _image_shape(sides: tuple[int, ...], given: Shape | None) -> Shape:
    side = math.isqrt(sides[0])
    shape = (sides[0], sides[1]) if len(sides) == 2 else given or (side, side)
    if given and (given != shape or math.prod(given) != math.prod(sides)):
        raise InputError(
            f"--shape is {spell(given)}, but each pattern has {spell(sides)} pixels: they must agree"
        )
    if math.prod(shape) != math.prod(sides):
        raise InputError(
            f"patterns of {sides[0]:,} pixels make no square image: pass --shape, such as 60x100"
        )
    return shape


def _as_masks(blocks: Iterator[Array], shape: Shape) -> OwnPatterns | None:
    levels: set[float] = set()
    packed = []
    for block in blocks:
        low, high = block.min(), block.max()
        levels |= {float(low), float(high)}
        if len(levels) > 2 or not ((block == low) | (block == high)).all():
            return None
        packed.append(np.packbits(block > 0, axis=1))
    if levels == {0}:
        raise InputError("every pattern is zero: export them again")
    if not 0 < max(levels) < math.inf or min(levels) not in (0, -max(levels), max(levels)):
        return None
    return OwnPatterns(MaskPatterns(shape, np.concatenate(packed)), max(levels), min(levels) < 0)


def as_hadamard(patterns: Patterns) -> Patterns:
    """Masks that are distinct rows of a Hadamard matrix need no storage, and have a fast transform."""
    if not isinstance(patterns, MaskPatterns):
        return patterns
    columns = hadamard_patterns(patterns.shape, "natural", 1).columns
    rows = np.zeros(len(patterns), np.uint32)
    for pixel in np.flatnonzero(np.bitwise_count(columns) == 1).tolist():  # each tells one bit of the row
        is_off = patterns.bits[:, pixel // 8] & (0x80 >> pixel % 8) == 0
        rows[is_off] |= columns[pixel]
    if len(np.unique(rows)) < len(rows):
        return patterns
    hadamard = HadamardPatterns(patterns.shape, rows, columns)
    blocks = np.array_split(np.arange(len(rows)), patterns.bits.nbytes // CHUNK_BYTES + 1)
    is_same = all((hadamard.packed(block) == patterns.bits[block]).all() for block in blocks)
    return hadamard if is_same else patterns


def shown_plan(masks: MaskPatterns) -> CameraPlan | None:
    """The plan of a stack that holds every exposure: each mask's complement after it, or dark frames.

    Then the readings tell the detector's offset and the lamp's drift. None for a stack of plain masks.
    """
    bits, all_on = masks.bits, np.packbits(np.ones(math.prod(masks.shape), bool))
    dark, bright = ~bits.any(1), (bits == all_on).all(1)
    follows_bright, precedes_bright = np.r_[False, bright[:-1]], np.r_[bright[1:], False]
    lit = np.flatnonzero(~dark | follows_bright)  # a dark mask there is the all-on mask's complement
    role = np.where(dark, Role.DARK, Role.PATTERN).astype(np.uint8)
    if len(lit) % 2 == 0 and (bits[lit[0::2]] ^ bits[lit[1::2]] == all_on).all():
        role[lit[1::2]] = Role.COMPLEMENT
    elif dark.any() and bright.any():
        role[bright & (follows_bright | precedes_bright)] = Role.BRIGHT
    else:
        return None
    index = np.where(role <= Role.COMPLEMENT, np.cumsum(role == Role.PATTERN) - 1, -1).astype(np.int32)
    if index.max() < 0:
        return None
    return CameraPlan(MaskPatterns(masks.shape, bits[role == Role.PATTERN]), index, role)
