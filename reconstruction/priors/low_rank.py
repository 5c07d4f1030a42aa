"""Locally low rank: within a small block, all frames are mixtures of a few pictures.

A block is a matrix B with a row for each frame; real and imaginary parts are rows of their own, so that a
nearly real series is of lower rank still. Each singular value s is multiplied by s⁴ / (s⁴ + threshold⁴).
With G = B Bᵀ / threshold², that is B − (G² + I)⁻¹ B, which needs no singular vectors.
"""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.threads import both

SIDE = 8
_PIXELS = SIDE * SIDE
_FAINT = 0.1  # of the threshold squared: a block with less energy keeps under 1% of it, and is air


@kernel
def _cut(image: Array, top: int, left: int, block: Array) -> None:
    """Beyond the image's edge, its last pixels are repeated."""
    frames, height, width, lanes = image.shape
    is_inside = 0 <= left <= width - SIDE
    for frame in range(frames):
        for y in range(SIDE):
            row = image[frame, min(max(top + y, 0), height - 1)]
            for lane in range(lanes):
                for x in range(SIDE):
                    column = left + x if is_inside else min(max(left + x, 0), width - 1)
                    block[frame * lanes + lane, np.uint64(y * SIDE + x)] = row[np.uint64(column), lane]


@kernel
def _paste(block: Array, top: int, left: int, image: Array) -> None:
    frames, height, width, lanes = image.shape
    for frame in range(frames):
        for y in range(max(0, -top), min(SIDE, height - top)):
            row = image[frame, top + y]
            for lane in range(lanes):
                for x in range(max(0, -left), min(SIDE, width - left)):
                    row[np.uint64(left + x), lane] = block[frame * lanes + lane, np.uint64(y * SIDE + x)]


@kernel
def _gram(block: Array, scale: float, gram: Array) -> float:
    """Fills `gram`, and returns its trace."""
    trace = 0.0
    for i in range(len(block)):
        for j in range(i + 1):
            total = np.float32(0)
            for pixel in range(_PIXELS):
                total += block[i, pixel] * block[j, pixel]
            gram[i, j] = gram[j, i] = total * scale
        trace += gram[i, i]
    return trace


@kernel
def invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan elimination, which a positive definite matrix allows."""
    size = len(matrix)
    pivot_row = np.empty(size)
    for k in range(size):
        pivot = 1 / matrix[k, k]
        matrix[k, k] = 1
        for j in range(size):
            pivot_row[j] = matrix[k, j] * pivot
        for i in range(size):
            row, factor = matrix[i], matrix[i, k]
            row[k] = 0
            for j in range(size):
                row[j] -= factor * pivot_row[j]
        for j in range(size):
            matrix[k, j] = pivot_row[j]


@kernel
def _square_plus_one(gram: Array, result: Array) -> None:
    for i in range(len(gram)):
        for j in range(i + 1):
            total = 1.0 if i == j else 0.0
            for k in range(len(gram)):
                total += gram[i, k] * gram[j, k]
            result[i, j] = result[j, i] = total


@kernel
def _shrink_blocks(image: Array, tops: Array, lefts: Array, threshold: float, out: Array) -> None:
    rows = image.shape[0] * image.shape[3]
    block, shrunk = np.empty((rows, _PIXELS), np.float32), np.empty((rows, _PIXELS), np.float32)
    gram, inverse = np.empty((rows, rows)), np.empty((rows, rows))
    for top in tops:
        for left in lefts:
            _cut(image, top, left, block)
            if _gram(block, threshold**-2, gram) < _FAINT:
                shrunk.fill(0)
            else:
                _square_plus_one(gram, inverse)
                invert(inverse)
                for i in range(rows):
                    for pixel in range(_PIXELS):
                        shrunk[i, pixel] = block[i, pixel]
                    for j in range(rows):
                        factor = np.float32(inverse[i, j])
                        for pixel in range(_PIXELS):
                            shrunk[i, pixel] -= factor * block[j, pixel]
            _paste(shrunk, top, left, out)


def shrink_blocks(series: Array, threshold: float, shift: tuple[int, int]) -> Array:
    """For a contiguous (frame, y, x) series in single precision. `shift` moves the grid of blocks."""
    out = np.empty_like(series)
    source, target = (array.view(np.float32).reshape(*series.shape, -1) for array in (series, out))
    tops, lefts = (
        np.arange(-(move % SIDE), side, SIDE) for move, side in zip(shift, series.shape[1:], strict=True)
    )
    both(
        lambda some: _shrink_blocks(source, some, lefts, float(threshold), target),
        tops[0::2].copy(),
        tops[1::2].copy(),
    )
    return out
