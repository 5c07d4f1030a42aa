"""Which rows of a Hadamard matrix to show, and in which order.

An ordered pattern is the outer product of row ry and row rx of Sylvester matrices, cut to the image's
shape. Only rows with ry < y and rx < x are used: every leading square of a Sylvester matrix is invertible,
so y · x patterns determine an image of any shape, and each coarser resolution has a complete set too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest
from devices.randomness import permutation, uniform

_DENSITY_POWER = 2.5  # the odds of a row fall with this power of its sign changes; stills favour 3, films 2


@dataclass(frozen=True)
class _Axis:
    """The first n Sylvester rows, cut to n entries. Each array has one value for each row."""

    length: int
    changes: Array  # sign changes along the row
    rank: Array  # place among the rows when sorted by `changes`
    ends_negative: Array
    cell: Array  # the row is constant on aligned runs of this many pixels


def _axis(length: int, layout: tuple[int, int]) -> _Axis:
    rows = np.arange(length).reshape(layout)
    changes = np.zeros_like(rows)
    for bit in range((length - 1).bit_length()):
        # A step to a column whose lowest set bit is `bit` flips that bit and all below it.
        steps = ((length - 1) >> bit) - ((length - 1) >> (bit + 1))
        changes += steps * _odd(rows & ((2 << bit) - 1))
    rank = np.argsort(np.argsort(changes, axis=None, kind="stable")).reshape(layout)
    return _Axis(length, changes, rank, _odd(rows & (length - 1)), np.where(rows, rows & -rows, 1 << 30))


def _odd(values: Array) -> Array:
    return np.asarray(np.bitwise_count(values) & 1 == 1)


def _blocks(y: _Axis, x: _Axis) -> Array:
    return np.asarray((y.changes + 1) * (x.changes + 1))


def _sequency(y: _Axis, x: _Axis, seed: int) -> list[Array]:
    between_lines = np.where(x.ends_negative, y.length - 1 - y.changes, y.changes)
    return [y.length * x.changes + between_lines]


def _zigzag(y: _Axis, x: _Axis, seed: int) -> list[Array]:
    diagonal = y.rank + x.rank
    return [diagonal, np.where(diagonal % 2, y.rank, x.rank)]


def _russian_doll(y: _Axis, x: _Axis, seed: int) -> list[Array]:
    cell = np.minimum(y.cell, x.cell)
    return [-cell, (y.cell == cell) + 2 * (x.cell == cell), _blocks(y, x)]


def _random(y: _Axis, x: _Axis, seed: int) -> list[Array]:
    return [np.argsort(_shuffled_rows(y.length * x.length, seed)).reshape(y.length, x.length)]


def _variable_density(y: _Axis, x: _Axis, seed: int) -> list[Array]:
    """Sorting by a random waiting time over the odds makes every beginning a draw at those odds."""
    waits = -np.log(uniform(seed, "density", y.length * x.length)).reshape(y.length, x.length)
    waits[0, 0] = 0  # no other row measures the image's mean
    side = max(y.length, x.length)  # so that detail of one size counts alike along both axes
    fineness = 1 + y.changes * side / y.length + x.changes * side / x.length
    return [waits * fineness**_DENSITY_POWER]


def _shuffled_rows(count: int, seed: int) -> Array:
    """Row 0 stays first: no other row measures the image's mean."""
    return np.concatenate([[0], 1 + permutation(seed, "rows", count - 1)])


# Each order's sort keys over (ry, rx), most significant first. Ties keep the natural order.
_KEYS: dict[str, Callable[[_Axis, _Axis, int], list[Array]]] = {
    "natural": lambda y, x, seed: [np.zeros((y.length, x.length))],
    "sequency": _sequency,
    "cake-cutting": lambda y, x, seed: [_blocks(y, x)],
    "zigzag": _zigzag,
    "russian-doll": _russian_doll,
    "random": _random,
    "variable-density": _variable_density,
}
ORDERS = tuple(_KEYS)
DRAWN_ORDERS = ("random", "variable-density")  # those that depend on the seed


def hadamard_patterns(shape: Shape, order: str, count: int, seed: int = 0) -> HadamardPatterns:
    """The first `count` patterns of an order. Only `DRAWN_ORDERS` use the seed."""
    if order not in _KEYS:
        raise InputError(f"unknown order '{order}': {suggest(order, ORDERS)}")
    _check_count(shape, count)
    height, width = map(int, shape)
    keys = _KEYS[order](_axis(height, (-1, 1)), _axis(width, (1, -1)), seed)
    chosen = np.lexsort([key.ravel() for key in reversed(keys)])[:count]
    grid = (np.arange(height)[:, None] << (width - 1).bit_length()) + np.arange(width)
    columns = grid.astype(np.uint32).ravel()
    return HadamardPatterns(shape, columns[chosen], columns)


def scrambled_patterns(shape: Shape, count: int, seed: int) -> HadamardPatterns:
    """Random rows over randomly permuted pixels: the subsampled randomized Hadamard transform.

    When the pixel count n is no power of two, rows drawn from the whole matrix are the less coherent, but
    near full sampling they become dependent. There they are drawn from the first n, which never are.
    """
    _check_count(shape, count)
    pixels = int(shape[0] * shape[1])
    pool = 1 << (pixels - 1).bit_length() if count <= 0.8 * pixels else pixels
    rows = _shuffled_rows(pool, seed)[:count]
    columns = permutation(seed, "pixels", pixels)
    return HadamardPatterns(shape, rows.astype(np.uint32), columns.astype(np.uint32))


def _check_count(shape: Shape, count: int) -> None:
    pixels = shape[0] * shape[1]
    if not 1 <= count <= pixels:
        raise InputError(
            f"a {shape[0]}×{shape[1]} image has 1 to {pixels} Hadamard patterns, not {count}: check the shape"
        )
