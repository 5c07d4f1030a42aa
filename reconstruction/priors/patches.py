"""The nonlocal prior: a stack of like patches is sparse in a 2-D DCT and a Haar transform across it."""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.threads import both, sum_of_halves

_SIDE = 6
_STRIDE = 4  # between the patches that each get a group
_REACH = 10  # how far like patches are looked for
_GROUP = 16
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
def _cut(image: Array, groups: Array, offsets: Array, stacks: Array) -> None:
    for member in range(_GROUP):
        for index in range(len(groups)):
            corner = groups[index, member]
            for i in range(len(offsets)):
                stacks[member, index, i] = image[corner + offsets[i]]


@kernel
def _shrink(stacks: Array, threshold: np.float32, kept: Array) -> None:
    """c ← c · max(0, 1 − (threshold / c)⁴), between a soft and a hard threshold. A group's mean is left."""
    for index in range(stacks.shape[1]):
        mean, total = stacks[0, index, 0], np.float32(1)
        for member in range(_GROUP):
            for i in range(stacks.shape[2]):
                ratio = threshold / max(abs(stacks[member, index, i]), threshold)
                gain = np.float32(1) - (ratio * ratio) * (ratio * ratio)
                stacks[member, index, i] *= gain
                total += gain
        stacks[0, index, 0], kept[index] = mean, total


@kernel
def _paste(stacks: Array, groups: Array, offsets: Array, kept: Array, image: Array, cover: Array) -> None:
    """A group that kept fewer coefficients is surer, and has a larger share in the average."""
    for member in range(_GROUP):
        for index in range(len(groups)):
            corner, share = groups[index, member], np.float32(1) / kept[index]
            cover[corner] += share
            for i in range(len(offsets)):
                image[corner + offsets[i]] += share * stacks[member, index, i]


def _dct(size: int) -> Array:
    basis = np.cos(np.pi * np.arange(size)[:, None] * (np.arange(size) + 0.5) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def _haar(size: int) -> Array:
    if size == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(_haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])]) / 2**0.5


class PatchGroups:
    """Groups found in one real (y, x) image, which then filter any image of that shape.

    `shift` moves the grid of patches, so that its edges do not build up over the iterations.
    """

    def __init__(self, guide: Array, shift: int = 0) -> None:
        self._shape = guide.shape
        self._patch = rows, columns = min(_SIDE, guide.shape[0]), min(_SIDE, guide.shape[1])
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
        self._offsets = (
            np.add.outer(np.arange(rows) * guide.shape[1], np.arange(columns)).ravel().astype(np.uint32)
        )
        self._within = np.kron(_dct(rows), _dct(columns)).astype(np.float32)
        self._across = _haar(_GROUP).astype(np.float32)

    def filter(self, image: Array, threshold: float) -> Array:
        pixels = np.ascontiguousarray(image, np.float32).ravel()
        sums = sum_of_halves(lambda groups: self._filter(pixels, threshold, groups), self._groups)
        total, cover = sums.reshape(2, *self._shape)
        for axis, size in enumerate(self._patch):  # from each patch's corner to all of its pixels
            cover = sum(np.roll(cover, shift, axis) for shift in range(size))
        return np.asarray(total / cover)

    def _filter(self, pixels: Array, threshold: float, groups: Array) -> Array:
        sums, size = np.zeros((2, len(pixels)), np.float32), len(self._offsets)
        for at in range(0, len(groups), _AT_ONCE):
            some = groups[at : at + _AT_ONCE]
            stacks, spare = np.empty((2, _GROUP, len(some), size), np.float32)
            kept = np.empty(len(some), np.float32)
            _cut(pixels, some, self._offsets, stacks)
            np.matmul(stacks.reshape(-1, size), self._within.T, out=spare.reshape(-1, size))
            np.matmul(self._across, spare.reshape(_GROUP, -1), out=stacks.reshape(_GROUP, -1))
            _shrink(stacks, np.float32(threshold), kept)
            np.matmul(self._across.T, stacks.reshape(_GROUP, -1), out=spare.reshape(_GROUP, -1))
            np.matmul(spare.reshape(-1, size), self._within, out=stacks.reshape(-1, size))
            _paste(stacks, some, self._offsets, kept, sums[0], sums[1])
        return sums
