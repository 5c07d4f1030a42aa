"""What a camera scan says about its own instrument.

A pattern and its complement add up to the same light whatever the pattern, and so do the all-on and the
all-off frame. Any change in those sums is therefore the lamp's drift, the detector's lag, or noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from acquisition.sampling.patterns import CameraPlan, FourierPatterns, HadamardPatterns, MaskPatterns, Role
from devices.arrays import Array

_FEW_PAIRS = 5  # up to this many tell less than the reference frames do
_SECOND_DIFFERENCE_VARIANCE = 12  # in readings: two to a sum, and the weights 1, -2, 1


@dataclass(frozen=True)
class References:
    """The numbers of the usable exposures of each kind, in the order shown."""

    pattern: Array  # with `complement`: the two halves of each whole pair, except the all-on one
    complement: Array
    dark: Array
    bright: Array
    all_on: Array  # bool (exposure,): shows an all-on pattern, or its complement

    @classmethod
    def find(cls, plan: CameraPlan, usable: Array) -> Self:
        is_all_on = np.zeros(len(plan.patterns) + 1, bool)  # the last is for the references' index of -1
        is_all_on[_all_on_patterns(plan)] = True
        all_on = is_all_on[plan.index]
        pattern, complement = _pairs(plan)
        whole = usable[pattern] & usable[complement] & ~all_on[pattern]

        def frames(role: Role, stand_in: Role) -> Array:
            found = np.flatnonzero(usable & (plan.role == role))
            if found[:2].tolist() == [0, 1]:  # nothing is known of the light before the very first reading
                return found[1:]
            return found if len(found) else np.flatnonzero(usable & all_on & (plan.role == stand_in))

        dark, bright = frames(Role.DARK, Role.COMPLEMENT), frames(Role.BRIGHT, Role.PATTERN)
        return cls(pattern[whole], complement[whole], dark, bright, all_on)

    @property
    def has_many_pairs(self) -> bool:
        return len(self.pattern) > _FEW_PAIRS

    @property
    def tell_offset(self) -> bool:
        """Whether a dark frame has measured the detector's offset, or pairs have cancelled it."""
        return bool(len(self.dark) or len(self.pattern))

    def sums(self, readings: Array) -> Array:
        return np.asarray(readings[self.pattern] + readings[self.complement])

    def changes(self, readings: Array) -> Array:
        """Differences that a perfect instrument would make zero, each scaled to the noise of one reading.

        They lie between neighbours in time, and pair sums are differenced twice, so drift hardly enters.
        Dark and bright frames count equally, which gives the shot noise of a half-lit pattern.
        """
        if self.has_many_pairs:
            return np.diff(self.sums(readings), 2) / math.sqrt(_SECOND_DIFFERENCE_VARIANCE)
        steps = np.concatenate([np.diff(readings[self.dark]), np.diff(readings[self.bright])])
        adjacent = np.concatenate([np.diff(self.dark), np.diff(self.bright)]) == 1
        return np.asarray((steps[adjacent] if adjacent.sum() > 1 else steps) / math.sqrt(2))


def _all_on_patterns(plan: CameraPlan) -> Array:
    patterns = plan.patterns
    if isinstance(patterns, HadamardPatterns):
        return np.flatnonzero(patterns.rows == 0)
    if isinstance(patterns, FourierPatterns):
        return np.flatnonzero(~patterns.frequencies.any(axis=1))
    if isinstance(patterns, MaskPatterns):
        full = np.packbits(np.ones(patterns.shape, bool))
        likely = np.flatnonzero(patterns.bits[:, 0] == full[0])
        return np.asarray(likely[(patterns.bits[likely] == full).all(axis=1)])
    return np.zeros(0, int)


def _pairs(plan: CameraPlan) -> tuple[Array, Array]:
    """Match the n-th showing of each pattern with the n-th showing of its complement."""
    pattern, complement = (np.flatnonzero(plan.role == role) for role in (Role.PATTERN, Role.COMPLEMENT))
    if np.array_equal(plan.index[pattern], plan.index[complement]):  # the usual case needs no sorting
        return pattern, complement
    halves, keys = [], []
    for in_order in (pattern, complement):
        shown = in_order[np.argsort(plan.index[in_order], kind="stable")]
        index = plan.index[shown].astype(np.int64)
        counts = np.bincount(index)
        halves.append(shown)
        showing = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]  # 0 for a pattern's first
        keys.append(index * len(plan) + showing)
    _, first, second = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    pattern, complement = halves[0][first], halves[1][second]
    in_time = np.argsort(pattern + complement, kind="stable")
    return pattern[in_time], complement[in_time]
