"""Sampling so regular that it makes copies of the image, which no sparsity prior can tell apart."""

import numpy as np

from devices.arrays import Array


def coherent_copies(spread: Array) -> int:
    """How many far copies a point gets, from its (y, x) point-spread function with the point at [0, 0].

    A copy is a peak of over half the point's height, at least a twelfth of the image away.
    """
    height = np.abs(spread)
    offsets = np.nonzero(height > 0.55 * height[0, 0])
    far = np.zeros(len(offsets[0]), bool)
    peak = np.ones(len(far), bool)
    for axis, side in enumerate(height.shape):
        far |= np.minimum(offsets[axis], side - offsets[axis]) >= max(side / 12, 3)
        before = list(offsets)
        before[axis] = (offsets[axis] - 1) % side
        # Only where a run of high values begins, so that a wide lobe counts once and the main one never.
        peak &= (height[tuple(before)] <= 0.55 * height[0, 0]) | (offsets[axis] == 0)
    return int(np.count_nonzero(far & peak))
