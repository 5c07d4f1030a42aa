"""Locally low rank: within a small block, all frames are mixtures of a few pictures.

A block is a matrix B with a row for each frame; real and imaginary parts are rows of their own, so that a
nearly real series is of lower rank still. Each singular value s is multiplied by s⁴ / (s⁴ + threshold⁴).
With G = B Bᵀ / threshold², that is B − (G² + I)⁻¹ B, which needs no singular vectors.
"""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.simd import WIDTH, load, store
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
    """In place, by Gauss-Jordan elimination, which a positive definite matrix allows.

    Zeros must fill its rows up to whole vectors.
    """
    size, width = matrix.shape
    factors = np.empty(size)
    for k in range(size):
        pivot = 1 / matrix[k, k]
        for i in range(size):
            factors[i], matrix[i, k] = matrix[i, k], 0  # the inverse's column takes this one's place
        factors[k], matrix[k, k] = 0, 1
        for at in range(0, width, WIDTH):
            pivot_row = pivot * load(matrix, k * width + at)
            store(matrix, k * width + at, pivot_row)
            for i in range(size):
                store(matrix, i * width + at, load(matrix, i * width + at) - factors[i] * pivot_row)


@kernel
def _square_plus_one(gram: Array, result: Array) -> None:
    size, width = gram.shape
    for i in range(size):
        for at in range(0, width, WIDTH):
            total = gram[i, 0] * load(gram, at)
            for k in range(1, size):
                total = total + gram[i, k] * load(gram, k * width + at)
            store(result, i * width + at, total)
        result[i, i] += 1


@kernel
def _less_product(block: Array, matrix: Array, result: Array) -> None:
    """result = block − matrix · block. A row of the block is four vectors."""
    for i in range(len(block)):
        at = i * _PIXELS
        a, b = load(block, at), load(block, at + WIDTH)
        c, d = load(block, at + 2 * WIDTH), load(block, at + 3 * WIDTH)
        for j in range(len(block)):
            factor, other = np.float32(matrix[i, j]), j * _PIXELS
            a, b = a - factor * load(block, other), b - factor * load(block, other + WIDTH)
            c, d = c - factor * load(block, other + 2 * WIDTH), d - factor * load(block, other + 3 * WIDTH)
        store(result, at, a)
        store(result, at + WIDTH, b)
        store(result, at + 2 * WIDTH, c)
        store(result, at + 3 * WIDTH, d)


@kernel
def _shrink_blocks(image: Array, tops: Array, lefts: Array, threshold: float, out: Array) -> None:
    rows = image.shape[0] * image.shape[3]
    block, shrunk = np.empty((rows, _PIXELS), np.float32), np.empty((rows, _PIXELS), np.float32)
    width = rows + -rows % WIDTH  # whole vectors, which end in zeros
    gram, inverse = np.zeros((rows, width)), np.zeros((rows, width))
    for top in tops:
        for left in lefts:
            _cut(image, top, left, block)
            if _gram(block, threshold**-2, gram) < _FAINT:
                shrunk.fill(0)
            else:
                _square_plus_one(gram, inverse)
                invert(inverse)
                _less_product(block, inverse, shrunk)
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
