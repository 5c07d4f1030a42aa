"""The nonlocal prior: a group of like patches, less their mean, is a matrix of low rank.

Its singular values are shrunk as those of a series' blocks are. The real and imaginary parts of a patch lie
side by side in its row, so that they are filtered together.
"""

from functools import partial

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.priors.low_rank import invert
from reconstruction.simd import WIDTH
from reconstruction.threads import both, sum_of_halves

_SIDE = 5
_STRIDE = 3  # between the patches that each get a group
_REACH = 10  # how far like patches are looked for
_GROUP = 24
_AT_ONCE = 32  # groups that fit the cache together


@kernel
def _match(
    image: Array, patch: tuple[int, int], shifts: Array, tops: Array, lefts: Array, groups: Array
) -> None:
    """For each patch on the grid `tops` × `lefts`, the flat corners of the most alike among its `shifts`.

    Where there are too few, the patch itself fills the group.
    """
    (rows, columns), (height, width) = patch, image.shape
    squares, best = np.empty(width, np.float32), np.empty((len(lefts), _GROUP), np.float32)
    for row, top in enumerate(tops):
        best[:], best[:, 0] = 1e30, -1
        for column, left in enumerate(lefts):
            groups[row, column] = top * width + left
        for down, across in shifts:
            first, last = max(0, -across), min(width, width - across)
            if not 0 <= top + down <= height - rows or last - first < columns:
                continue
            sums = squares[first:last]
            sums[:] = 0
            for y in range(top, top + rows):
                own, other = image[y, first:last], image[y + down, first + across : last + across]
                for x in range(len(sums)):
                    sums[x] += (own[x] - other[x]) * (own[x] - other[x])
            for column, left in enumerate(lefts):
                if not first <= left <= last - columns:
                    continue
                distance, place = np.float32(0), _GROUP - 1
                for x in range(columns):
                    distance += squares[np.uint64(left + x)]
                if distance < best[column, place]:
                    while distance < best[column, place - 1]:
                        best[column, place] = best[column, place - 1]
                        groups[row, column, place] = groups[row, column, place - 1]
                        place -= 1
                    best[column, place] = distance
                    groups[row, column, place] = (top + down) * width + left + across


@kernel
def _cut(image: Array, groups: Array, offsets: Array, stacks: Array, means: Array) -> None:
    """Each group's patches less their mean, as (group, member, float)."""
    for index in range(len(groups)):
        mean = means[index]
        mean[:] = 0
        for member in range(_GROUP):
            corner, patch = groups[index, member], stacks[index, member]
            for i in range(len(offsets)):
                patch[i] = image[corner + offsets[i]]
            for i in range(len(offsets)):
                mean[i] += patch[i] * np.float32(1 / _GROUP)
        for member in range(_GROUP):
            patch = stacks[index, member]
            for i in range(len(offsets)):
                patch[i] -= mean[i]


@kernel
def _keeping(squares: Array, filters: Array, shares: Array) -> None:
    """filters = I − (squares + I)⁻¹. A group that keeps less is surer, and has a larger share."""
    matrix = np.zeros((_GROUP, _GROUP + -_GROUP % WIDTH))
    for index in range(len(squares)):
        for i in range(_GROUP):
            for j in range(_GROUP):
                matrix[i, j] = squares[index, i, j]
            matrix[i, i] += 1
        invert(matrix)
        kept = 1.0
        for i in range(_GROUP):
            for j in range(_GROUP):
                filters[index, i, j] = -matrix[i, j]
            filters[index, i, i] += 1
            kept += filters[index, i, i]
        shares[index] = 1 / kept


@kernel
def _paste(stacks: Array, means: Array, groups: Array, offsets: Array, shares: Array, sums: Array) -> None:
    """`sums` is the image, and the weight of each patch at its corner."""
    image, cover = sums[0], sums[1]
    for index in range(len(groups)):
        mean, share = means[index], shares[index]
        for member in range(_GROUP):
            corner, patch = groups[index, member], stacks[index, member]
            cover[corner] += share
            for i in range(len(offsets)):
                image[corner + offsets[i]] += share * (patch[i] + mean[i])


class PatchGroups:
    """Groups found in one real (y, x) image, which then filter any image of that shape.

    `shift` moves the grid of patches, so that its edges do not build up over the iterations.
    """

    def __init__(self, guide: Array, shift: int = 0) -> None:
        self._shape = guide.shape
        self._patch = min(_SIDE, guide.shape[0]), min(_SIDE, guide.shape[1])
        tops, lefts = (
            np.unique(np.r_[0, move % _STRIDE : side - size : _STRIDE, side - size])
            for side, size, move in zip(guide.shape, self._patch, (shift, -shift), strict=True)
        )
        shifts = np.argwhere(np.ones((2 * _REACH + 1,) * 2)) - _REACH
        shifts = shifts[np.argsort((shifts**2).sum(1), kind="stable")[1:]]  # the nearest first, to win ties
        groups, image = (
            np.empty((len(tops), len(lefts), _GROUP), np.uint32),
            np.array(guide, np.float32, order="C"),
        )
        halves = slice(len(tops) // 2), slice(len(tops) // 2, None)
        both(lambda half: _match(image, self._patch, shifts, tops[half], lefts, groups[half]), *halves)
        self._groups = groups.reshape(-1, _GROUP)

    def filter(self, image: Array, threshold: float) -> Array:
        """`threshold` is about the standard deviation of a noise that is to go."""
        is_complex = np.iscomplexobj(image)
        floats = np.ascontiguousarray(image, np.complex64 if is_complex else np.float32).view(np.float32)
        lanes, (rows, columns) = 1 + is_complex, self._patch
        offsets = np.add.outer(np.arange(rows) * floats.shape[1], np.arange(columns * lanes))
        shrunk = partial(_filtered, floats.ravel(), offsets.ravel().astype(np.uint32), threshold)
        total, cover = sum_of_halves(shrunk, self._groups * np.uint32(lanes)).reshape(2, *self._shape, lanes)
        cover = cover[..., :1]
        for axis, size in enumerate(self._patch):  # from each patch's corner to all of its pixels
            cover = sum(np.roll(cover, shift, axis) for shift in range(size))
        return np.asarray(total / cover).view(np.complex64 if is_complex else np.float32)[..., 0]


def _filtered(image: Array, offsets: Array, threshold: float, groups: Array) -> Array:
    sums, scale = np.zeros((2, len(image)), np.float32), 1 / (threshold**2 * len(offsets))
    for at in range(0, len(groups), _AT_ONCE):
        some = groups[at : at + _AT_ONCE]
        stacks = np.empty((len(some), _GROUP, len(offsets)), np.float32)
        means, shares = np.empty_like(stacks[:, 0]), np.empty(len(some), np.float32)
        _cut(image, some, offsets, stacks, means)
        filters = (
            stacks @ stacks.mT.copy()
        )  # without the copy, NumPy takes a slower path for symmetric results
        grams = np.multiply(filters, scale, dtype=float)  # their squares need double precision
        _keeping(grams @ grams, filters, shares)
        _paste(filters @ stacks, means, some, offsets, shares, sums)
    return sums
