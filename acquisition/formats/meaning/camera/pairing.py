"""What a log stored for each pattern: one reading, a pair with the complement's, or their difference."""

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError

_ASK = "pass --readings single, pairs, halves or differences"
_ROUNDING = 1e-9  # of the largest reading; a smaller one has no sign to speak of
_ONE_SIDED = 0.8  # the mean sign of readings of which nine in ten agree
_ONLY_NOISE = 0.05  # of the usual reading on the other side of zero; differences are as large on both
_FEWEST_PAIRS = 6
_NEAR = 0.1  # of the light, as between a dark reading and zero
_WELL_ABOVE_MIDDLE = 0.25  # of the first pair's difference; an all-on reading is half of it above the rest
_MOST_OF_RANGE = 0.7  # no two readings differ more than all-on and dark, but for noise
# Imbalances, where pairs have about 0 and strangers 1:
_PAIR_LIKE = 0.2  # below this, "single" is no safe guess
_BALANCED = 0.5  # enough to show pairs
_BALANCED_AFTER_ALL_ON = 0.8  # enough, together with a bright and dark start
_TOGETHER = 4  # two channels rise and fall together
_TWICE_THE_REST = 1.7  # an all-on reading over the median, allowing for an offset
_UNLIKE_LEVELS = 0.5  # of the mean reading; a pattern and its complement are about equally bright
# In these orders neighbours differ over just one half of the image, so an object in that half makes single
# readings look exactly like pairs.
_ORDERS_LIKE_PAIRS = ("sequency", "dyadic", "walsh-2d")


def is_signed(series: Array) -> bool:
    """Differences scatter about zero; readings of light cross it only by their noise, where they are dark."""
    rest = series[1:]
    rest = rest[np.abs(rest) > _ROUNDING * np.abs(series).max()]
    if not len(rest) or abs(np.sign(rest).mean()) >= _ONE_SIDED:
        return False
    smaller, larger = sorted([np.median(rest[rest > 0]), -np.median(rest[rest < 0])])
    return bool(smaller > _ONLY_NOISE * larger)


def imbalance(first: Array, second: Array) -> float:
    """How much the sums of two series vary against their differences: near 0 for pairs, 1 for strangers.

    The sums are compared with their neighbours, so that the lamp's drift does not count.
    """
    count = min(len(first), len(second))
    sums, differences = (first[:count] + second[:count])[1:], (first[:count] - second[:count])[1:]
    if count < _FEWEST_PAIRS or not np.ptp(differences):
        return 1.0
    scale = np.abs(differences).max()
    return float(np.std(np.diff(sums / scale)) / np.sqrt(2) / np.std(differences / scale))


def are_triples(series: Array) -> bool:
    """Whether each three readings add up to the same, as three-step fringes do, far better than each two."""
    of_three = imbalance(series[0::3], series[1::3][: len(series) // 3] + series[2::3])
    return of_three < _BALANCED * min(1, imbalance(series[0::2], series[1::2]))


def _starts_on_and_off(on: float, off: float, series: Array) -> bool:
    """The first Hadamard pattern is all on, so its complement is dark."""
    middle = float(np.median(series))
    on, off = (on, off) if abs(on) >= abs(off) else (off, on)
    swing = abs(on - off)
    is_near_zero = abs(off) < _NEAR * abs(middle)
    mirrors_the_bright = abs(on + off - 2 * middle) < _NEAR * swing  # as with an offset
    is_bright = abs(on - middle) > _WELL_ABOVE_MIDDLE * swing
    return (is_near_zero or mirrors_the_bright) and is_bright and swing >= np.ptp(series) * _MOST_OF_RANGE


def _layouts(series: Array) -> dict[str, tuple[Array, Array]]:
    """The patterns' readings and their complements', if the log is of each paired kind."""
    half = len(series) // 2
    return {"pairs": (series[0::2], series[1::2]), "halves": (series[:half], series[half:])}


def pairing_warnings(series: Array, stated: str) -> list[str]:
    """Where the stated one of the two paired kinds does not balance, and the other plainly does."""
    scores = {kind: imbalance(*layout) for kind, layout in _layouts(series).items()}
    other = min(scores, key=scores.__getitem__)
    if scores[other] > _PAIR_LIKE or scores[stated] < _BALANCED:
        return []
    return [f"patterns and complements do not add up to a steady sum as {stated}: pass --readings {other}"]


def pair_layout(series: Array, *, hadamard: bool, expected: bool = False) -> str | None:
    """Either "pairs" or "halves", where the readings show it.

    Real mirrors lose more light on fine patterns, which can swamp the pairs' balance. So where pairs are
    `expected` anyway, a Hadamard log's bright and dark start is evidence enough.
    """
    if len(series) < 2:
        return None
    scores = {
        kind: imbalance(first, second)
        for kind, (first, second) in _layouts(series).items()
        if not hadamard or _starts_on_and_off(first[0], second[0], series)
    }
    limit = _BALANCED
    if hadamard:
        limit = np.inf if expected else _BALANCED_AFTER_ALL_ON
    return min((kind for kind in scores if scores[kind] < limit), key=scores.__getitem__, default=None)


def guess_kind(series: Array, pixels: int | None, hadamard: bool, order: str | None) -> str:
    """For a log whose number of patterns is not known."""
    if is_signed(series):
        return "differences"
    too_many = pixels is None or len(series) > pixels
    if kind := pair_layout(series, hadamard=hadamard, expected=too_many or order == "natural"):
        if too_many or order not in _ORDERS_LIKE_PAIRS:
            return kind
    elif hadamard and pixels and len(series) == 2 * pixels:
        return "pairs"
    else:
        starts_as_pair = hadamard and len(series) > 1 and _starts_on_and_off(series[0], series[1], series)
        if imbalance(series[0::2], series[1::2]) > _PAIR_LIKE and not starts_as_pair:
            return "single"
    raise InputError(f"cannot tell whether the log's {len(series):,} readings come in pairs: {_ASK}")


def are_pair_columns(log: Array, remarks: Remarks) -> bool:
    """Two columns are a pattern's and its complement's readings, unless they rise and fall together."""
    first, second = log[0].T
    if not is_signed(first) and _starts_on_and_off(first[0], second[0], log[0]):
        return True
    all_on = all(abs(column[0]) > _TWICE_THE_REST * abs(np.median(column)) for column in (first, second))
    if is_signed(first) or all_on or imbalance(first, second) > _TOGETHER:
        remarks.notes.append("took the two columns as channels; --readings pairs takes them as a pair")
        return False
    unlike = abs(np.median(first) - np.median(second)) > _UNLIKE_LEVELS * np.abs(log[0]).mean()
    if unlike and imbalance(first, second) > _BALANCED:
        raise InputError(
            "the two columns are too unlike to be pattern and complement: choose the readings with "
            "--columns, or pass --readings single for two channels or --readings pairs"
        )
    return True
