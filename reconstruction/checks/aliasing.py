"""Sampling so regular that it makes copies of the image, which no sparsity prior can tell apart."""

import numpy as np

from devices.arrays import Array

_COPY_HEIGHT = 0.55  # of the point's own; random sampling leaves side lobes far below it
_FAR_SHARE, _FAR_PIXELS = 1 / 12, 3  # nearer than these, a peak is blur and no copy


def coherent_copies(spread: Array) -> int:
    """How many far copies a point gets, from its (y, x) point-spread function with the point at [0, 0].

    A copy is a peak of over half the point's height, at least a twelfth of the image away.
    """
    height = np.abs(spread)
    offsets = np.nonzero(height > _COPY_HEIGHT * height[0, 0])
    far = np.zeros(len(offsets[0]), bool)
    peak = np.ones(len(far), bool)
    for axis, side in enumerate(height.shape):
        far |= np.minimum(offsets[axis], side - offsets[axis]) >= max(side * _FAR_SHARE, _FAR_PIXELS)
        before = list(offsets)
        before[axis] = (offsets[axis] - 1) % side
        # Only where a run of high values begins, so that a wide lobe counts once and the main one never.
        peak &= (height[tuple(before)] <= _COPY_HEIGHT * height[0, 0]) | (offsets[axis] == 0)
    return int(np.count_nonzero(far & peak))
