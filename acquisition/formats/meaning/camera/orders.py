"""Tells which Hadamard order a log was recorded in, by which one gives a picture.

A wrong order deals the measurements out to the wrong patterns, and the linear inverse turns to texture.
Its steps alone would favour whichever order shows the coarsest patterns. So each order is judged against
itself: by its roughness, which compares its image with that from the same measurements shuffled.

Any list that starts with its largest values is smooth under a coarse-to-fine order. So the best order must
also get the signs right, and must beat what else the log could be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquisition.formats.meaning.camera.agreement import (
    ORDERED_PULLS,
    agreement,
    stands_out,
)
from acquisition.formats.meaning.camera.rivals import likelier_reading
from acquisition.formats.meaning.camera.roughness import hadamard_maps, roughness
from acquisition.formats.remarks import Remarks
from acquisition.sampling.hadamard import ORDERS, hadamard_patterns
from acquisition.sampling.patterns import HadamardPatterns
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest

# Other programs also record in these two, which a config does not offer.
LOG_ORDERS = (*ORDERS, "walsh-2d", "dyadic")
# A spectrum's table has its rows and its columns each in one order. As a list, the last is "dyadic"
# transposed.
TABLE_ORDERS = ("natural", "walsh-2d", "dyadic-2d")
_FEWEST = 48  # measurements; fewer fit some order by luck
_LARGEST_UNASKED = 512 * 512  # beyond this, trying every order takes seconds
_CHANCE = 0.85  # on noise alone, the best of the orders stays above this roughness
_NEARLY_AS_WELL = 1.08  # two roughnesses this close differ by noise
_FAR_BETTER = 0.85  # of the roughness of an order that the user named
_SAME_PICTURE = 0.98  # the correlation of two images between which there is nothing to choose
# The signs are judged by their agreement and by their roughness. Rankings of a lab's own hardly ever reach
# the doubtful figures, and Hadamard logs that are not very noisy reach the right ones.
_SURE_SIGMAS = 3.0
_RIGHT_SCORE, _DOUBTFUL_SCORE = 0.75, 0.5
_RIGHT_ROUGHNESS, _DOUBTFUL_ROUGHNESS = 0.55, 0.7
_OWN_PATTERNS = "give the patterns that were shown with --patterns"


def ordered_patterns(shape: Shape, order: str, count: int, seed: int) -> HadamardPatterns:
    if order not in (known := dict.fromkeys((*LOG_ORDERS, *TABLE_ORDERS))):
        raise InputError(f"unknown --order '{order}': {suggest(order, (*known, 'auto'))}")
    if order in ORDERS:
        return hadamard_patterns(shape, order, count, seed)
    natural = hadamard_patterns(shape, "natural", shape[0] * shape[1], seed)
    if order == "dyadic":
        chosen = _by_reversed_bits(natural.rows)
    else:  # row by row through a 2-D spectrum
        y, x = (
            hadamard_patterns((1, side), "sequency", side).rows.astype(int)
            if order == "walsh-2d"
            else _by_reversed_bits(np.arange(side))
            for side in shape
        )
        chosen = (y[:, None] * shape[1] + x).ravel()
    return HadamardPatterns(shape, natural.rows[chosen[:count]], natural.columns)


def _by_reversed_bits(rows: Array) -> Array:
    """The places of the rows in Paley's order."""
    key = np.zeros_like(rows)
    for bit in range(int(rows.max()).bit_length()):
        key = key << 1 | rows >> bit & 1
    return np.argsort(key)


@dataclass(frozen=True, eq=False)
class _Log:
    """Measurements with their offset and scale taken out."""

    values: Array  # with 0 for the all-on pattern, which says nothing of the order
    first: float

    @classmethod
    def of(cls, values: Array) -> "_Log":
        centred = values - np.median(values[1:])
        centred = (centred / (np.abs(centred).max() or 1)).astype(np.float32)
        return cls(np.pad(centred[1:], (1, 0)), float(centred[0]))

    def image(self, patterns: HadamardPatterns) -> Array:
        return hadamard_maps(patterns)[1](self.values)

    def roughness(self, patterns: HadamardPatterns) -> float:
        return roughness(self.values, hadamard_maps(patterns)[1], shuffle=True)

    def rival(self, patterns: HadamardPatterns) -> str | None:
        return likelier_reading(self.values, self.first, patterns.shape, hadamard_maps(patterns)[1])

    def signs(self, patterns: HadamardPatterns) -> Literal["right", "doubtful", "wrong"]:
        """Whether the signs of the values are those of a picture under these patterns."""
        forward, inverse = hadamard_maps(patterns)
        found = [agreement(self.values, forward, inverse, pull) for pull in ORDERED_PULLS]
        score = max((each.score for each in found if each.sigmas >= _SURE_SIGMAS), default=0)
        if score >= _RIGHT_SCORE:
            return "right"
        # A scene of a few blocks has too few large values to predict each other, and noise hides its edges.
        clear = np.where(stands_out(np.abs(self.values)), self.values, 0)
        least = min(roughness(values, inverse, shuffle=False) for values in (self.values, clear))
        if least <= _RIGHT_ROUGHNESS:
            return "right"
        return "doubtful" if score >= _DOUBTFUL_SCORE or least <= _DOUBTFUL_ROUGHNESS else "wrong"

    def looks_alike(self, one: HadamardPatterns, other: HadamardPatterns) -> bool:
        first, second = self.image(one), self.image(other)
        return bool(np.vdot(first, second) >= _SAME_PICTURE * np.linalg.norm(first) * np.linalg.norm(second))


@dataclass(frozen=True, eq=False)
class _Candidate:
    order: str
    patterns: HadamardPatterns
    roughness: float


def fitting_order(values: Array, shape: Shape, seed: int, orders: Sequence[str], remarks: Remarks) -> str:
    """The known order that fits best. `values` holds a measurement for each pattern, with any offset."""
    if len(values) < _FEWEST:
        raise InputError(f"{len(values)} measurements are too few to tell their order: pass --order NAME")
    log = _Log.of(values)
    best, *others = ranking = _ranked(log, shape, seed, orders)
    listed = "roughness, where 1 is chance: " + ", ".join(f"{c.order} {c.roughness:.2f}" for c in ranking)
    if best.roughness < _CHANCE and (rival := log.rival(best.patterns)):
        raise InputError(f"no known Hadamard order fits, and the log looks like {rival}: {_cure(rival)}")
    if best.roughness >= _CHANCE or (signs := log.signs(best.patterns)) == "wrong":
        raise InputError(
            f"no known Hadamard order gives a picture above the noise ({listed}): check --shape and "
            f"--readings; for other patterns, pass --family raster, s-matrix or fourier; for a ranking of "
            f"your own, {_OWN_PATTERNS}"
        )
    remarks.notes.append(f"--order {best.order} fits best ({listed})")
    # Nobody stops early in an order that goes row by row, so a log that seems to is probably something else.
    if signs == "doubtful" or (len(values) < shape[0] * shape[1] and best.order in ("walsh-2d", "dyadic")):
        remarks.warnings.append(
            f"--order {best.order} fits only loosely, for noise or because the order is another: look at the "
            f"picture, then pass --order {best.order} or {_OWN_PATTERNS}"
        )
    for other in others:
        is_close = other.roughness < _NEARLY_AS_WELL * best.roughness
        if is_close and not log.looks_alike(best.patterns, other.patterns):
            remarks.warnings.append(
                f"--order {other.order} fits nearly as well as --order {best.order}: look at both pictures"
            )
            break
    return best.order


def _cure(rival: str) -> str:
    return f"pass --family raster, or {_OWN_PATTERNS}" if "raster" in rival else _OWN_PATTERNS


def doubt_order(values: Array, patterns: HadamardPatterns, seed: int, remarks: Remarks) -> None:
    """Warn if a known order, or another kind of scan, fits clearly better than the patterns that were named.

    That nothing fits at all is left to the check of the image, which knows the noise.
    """
    if len(values) < _FEWEST or patterns.size > _LARGEST_UNASKED:
        return
    log = _Log.of(values)
    own, best = log.roughness(patterns), _ranked(log, patterns.shape, seed)[0]
    is_better = best.roughness < min(_CHANCE, _FAR_BETTER * own)
    if best.roughness < _CHANCE and (rival := log.rival(best.patterns if is_better else patterns)):
        remarks.warnings.append(
            f"the log does not fit these patterns, and looks like {rival}: {_cure(rival)}"
        )
    elif is_better and log.signs(best.patterns) != "wrong" and not log.looks_alike(patterns, best.patterns):
        remarks.warnings.append(
            f"the order looks wrong: --order {best.order} fits far better (roughness {best.roughness:.2f}, "
            f"against {own:.2f})"
        )


def gives_picture(values: Array, patterns: HadamardPatterns) -> bool:
    """Whether measurements, of which the first is ignored, are those of a picture under ordered patterns."""
    log = _Log.of(values)
    return log.roughness(patterns) < _CHANCE and log.signs(patterns) != "wrong"


def _ranked(log: _Log, shape: Shape, seed: int, orders: Sequence[str] = LOG_ORDERS) -> list[_Candidate]:
    """Each known order, best first."""
    candidates = []
    for order in orders:
        patterns = ordered_patterns(shape, order, len(log.values), seed)
        candidates.append(_Candidate(order, patterns, log.roughness(patterns)))
    return sorted(candidates, key=lambda candidate: candidate.roughness)
