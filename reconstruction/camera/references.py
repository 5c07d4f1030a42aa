"""What a camera scan says about its own instrument.

A pattern and its complement add up to the same light whatever the pattern, and so do the all-on and the
all-off frame. Any change in those sums is therefore the lamp's drift, the detector's lag, or noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from acquisition.sampling.patterns import CameraPlan, HadamardPatterns, MaskPatterns, Role
from devices.arrays import Array
from reconstruction.camera.series import ROUNDING, median, spread, trend

_FEW_PAIRS = 5  # up to this many tell less than the reference frames do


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

    def sums(self, readings: Array) -> Array:
        return np.asarray(readings[self.pattern] + readings[self.complement])

    def changes(self, readings: Array) -> Array:
        """Differences that a perfect instrument would make zero, each scaled to the noise of one reading.

        They lie between neighbours in time, and pair sums are differenced twice, so drift hardly enters.
        Dark and bright frames count equally, which gives the shot noise of a half-lit pattern.
        """
        if len(self.pattern) > _FEW_PAIRS:
            return np.diff(self.sums(readings), 2) / math.sqrt(12)
        steps = np.concatenate([np.diff(readings[self.dark]), np.diff(readings[self.bright])])
        adjacent = np.concatenate([np.diff(self.dark), np.diff(self.bright)]) == 1
        return np.asarray((steps[adjacent] if adjacent.sum() > 1 else steps) / math.sqrt(2))

    def noise(self, readings: Array) -> float | None:
        """The standard deviation of one reading, or None where there is too little to tell."""
        changes = self.changes(readings)
        if not len(changes) or not (len(self.pattern) or len(self.bright)):  # darks alone miss shot noise
            return None
        if np.abs(changes).max() <= ROUNDING * np.abs(readings).max():
            return 0.0
        if len(changes) <= 3:
            return None
        if len(self.pattern) > _FEW_PAIRS:
            return spread(changes)
        # Shot noise makes bright frames the noisier, so each kind is judged on its own.
        variances = [_variance(readings, frames) for frames in (self.dark, self.bright) if len(frames) > 1]
        return math.sqrt(np.mean(variances))

    def levels(self, readings: Array, noise: float | None) -> tuple[Array | None, Array]:
        """At each exposure, smoothed: the sum of a pair's readings (None if unknown), and a dark reading."""
        now = np.arange(len(readings), dtype=float)
        if len(self.pattern):
            # An offset cancels within a pair, so one dark level for the whole frame will do.
            dark = np.full(len(now), median(readings[self.dark]) if len(self.dark) else 0.0)
            sums = trend(self.sums(readings), math.sqrt(2) * (noise or 0), narrowest=9)
            middles = (self.pattern + self.complement) / 2
            apart = np.abs(self.pattern - self.complement) > 1  # such a pair cannot tell its halves' lamps
            now[self.pattern[apart]] = now[self.complement[apart]] = middles[apart]
            return np.interp(now, middles, sums), dark
        dark = _follow(readings, self.dark, noise) if len(self.dark) else np.zeros(len(now))
        return (_follow(readings, self.bright, noise) + dark if len(self.bright) else None), dark


def _variance(readings: Array, frames: Array) -> float:
    """Of frames that show the same. Those far apart in time count too, unless drift shows in them."""
    steps, adjacent = np.diff(readings[frames]) / math.sqrt(2), np.diff(frames) == 1
    overall = spread(steps)
    return (min(overall, 1.5 * spread(steps[adjacent])) if adjacent.sum() > 1 else overall) ** 2


def _follow(readings: Array, frames: Array, noise: float | None) -> Array:
    """The smoothed level of one kind of frame at every exposure. Frames in a row count as one."""
    run = np.cumsum(np.diff(frames, prepend=-2) > 1) - 1
    lengths = np.bincount(run)
    means = np.bincount(run, readings[frames]) / lengths
    level = trend(means, (noise or 0) / math.sqrt(lengths.mean()))
    return np.asarray(np.interp(np.arange(len(readings)), np.bincount(run, frames) / lengths, level))


def undo_settling(readings: Array, held: Array, references: References) -> tuple[Array, float]:
    """Solve reading = (1 - s) · light + s · the light before, and return the light and s.

    s is the slope of `References.changes` against the steps in the light. It is left at 0 unless it stands
    four standard errors clear of it.
    """
    typical = median(readings[held])
    missing = np.flatnonzero(~held[:-1]) + 1

    def before(light: Array) -> Array:
        # Before a scan the mirrors are parked, which is dark.
        shifted = np.concatenate([light[references.dark[:1] if len(references.dark) else [0]], light[:-1]])
        shifted[missing] = typical
        return shifted

    # The fit is weighted by the steps in an idealised series. The measured steps would not do, as they
    # share their noise with the changes.
    idealised = readings.copy()
    pattern, complement = references.pattern, references.complement
    if len(pattern):
        middle, swing = references.sums(readings).mean() / 2, (readings[pattern] - readings[complement]) / 2
        idealised[pattern], idealised[complement] = middle + swing, middle - swing
    for frames in (references.dark, references.bright):
        idealised[frames] = median(readings[frames]) if len(frames) else 0
    weights, changes = references.changes(before(idealised) - idealised), references.changes(readings)
    if len(changes) < 3 or not weights.any():
        return readings, 0.0
    light, settling, evidence = readings, 0.0, np.sum(weights * changes)
    for _ in range(20):
        steps = references.changes(before(light) - light)
        leverage = np.sum(weights * steps)
        if not 0 < evidence < 0.45 * leverage:
            return readings, 0.0
        previous, settling = settling, float(evidence / leverage)
        for _ in range(math.ceil(math.log(ROUNDING) / math.log(settling / (1 - settling)))):
            light = (readings - settling * before(light)) / (1 - settling)
        if abs(settling - previous) < 1e-6:
            break
    misfit = changes - settling * steps
    # Successive pair sums share their noise, hence the 8 / 3. The second form allows for uneven noise.
    variance = 8 / 3 * max(np.mean(misfit**2) * np.sum(weights**2), np.sum((misfit * weights) ** 2))
    return (light, settling) if evidence > 4 * math.sqrt(variance) else (readings, 0.0)


def _all_on_patterns(plan: CameraPlan) -> Array:
    patterns = plan.patterns
    if isinstance(patterns, HadamardPatterns):
        return np.flatnonzero(patterns.rows == 0)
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
        keys.append(index * len(plan) + np.arange(len(index)) - (np.cumsum(counts) - counts)[index])
    _, first, second = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    pattern, complement = halves[0][first], halves[1][second]
    in_time = np.argsort(pattern + complement, kind="stable")
    return pattern[in_time], complement[in_time]
