"""What a log stored for each pattern: one reading, a pair with the complement's, or their difference."""

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError

_ASK = "pass --readings single, pairs, halves or differences"


def is_signed(series: Array) -> bool:
    """Differences scatter about zero; readings of light stay on one side of it."""
    rest = series[1:]
    signs = np.sign(rest[np.abs(rest) > 1e-9 * np.abs(series).max()])
    return bool(len(signs)) and abs(signs.mean()) < 0.8


def imbalance(first: Array, second: Array) -> float:
    """How much the sums of two series vary against their differences: near 0 for pairs, 1 for strangers.

    The sums are compared with their neighbours, so that the lamp's drift does not count.
    """
    count = min(len(first), len(second))
    sums, differences = (first[:count] + second[:count])[1:], (first[:count] - second[:count])[1:]
    if count < 6 or not np.ptp(differences):
        return 1.0
    scale = np.abs(differences).max()
    return float(np.std(np.diff(sums / scale)) / np.sqrt(2) / np.std(differences / scale))


def _starts_on_and_off(on: float, off: float, series: Array) -> bool:
    """The first Hadamard pattern is all on, so its complement is dark."""
    middle = float(np.median(series))
    on, off = (on, off) if abs(on) >= abs(off) else (off, on)
    dark = abs(off) < 0.1 * abs(middle) or abs(on + off - 2 * middle) < 0.1 * abs(on - off)
    bright = abs(on - middle) > 0.25 * abs(on - off)
    return dark and bright and abs(on - off) >= np.ptp(series) * 0.7


def pair_layout(series: Array, *, hadamard: bool, expected: bool = False) -> str | None:
    """Either "pairs" or "halves", where the readings show it.

    Real mirrors lose more light on fine patterns, which can swamp the pairs' balance. So where pairs are
    `expected` anyway, a Hadamard log's bright and dark start is evidence enough.
    """
    half = len(series) // 2
    layouts = (
        {"pairs": (series[0::2], series[1::2]), "halves": (series[:half], series[half:])} if half else {}
    )
    scores = {
        kind: imbalance(first, second)
        for kind, (first, second) in layouts.items()
        if not hadamard or _starts_on_and_off(first[0], second[0], series)
    }
    limit = np.inf if hadamard and expected else 0.8 if hadamard else 0.5
    return min((kind for kind in scores if scores[kind] < limit), key=scores.__getitem__, default=None)


def guess_kind(series: Array, pixels: int | None, hadamard: bool, order: str | None) -> str:
    """For a log whose number of patterns is not known."""
    if is_signed(series):
        return "differences"
    too_many = pixels is None or len(series) > pixels
    if kind := pair_layout(series, hadamard=hadamard, expected=too_many or order == "natural"):
        # In these orders neighbours differ over just one half of the image, so an object in that half
        # makes single readings look exactly like pairs.
        if too_many or order not in ("sequency", "dyadic", "walsh-2d"):
            return kind
    elif hadamard and pixels and len(series) == 2 * pixels:
        return "pairs"
    elif imbalance(series[0::2], series[1::2]) > 0.2 and not (
        hadamard and len(series) > 1 and _starts_on_and_off(series[0], series[1], series)
    ):
        return "single"
    raise InputError(f"cannot tell whether the log's {len(series):,} readings come in pairs: {_ASK}")


def are_pair_columns(log: Array, remarks: Remarks) -> bool:
    """Two columns are a pattern's and its complement's readings, unless they rise and fall together."""
    first, second = log[0].T
    if not is_signed(first) and _starts_on_and_off(first[0], second[0], log[0]):
        return True
    all_on = all(abs(column[0]) > 1.7 * abs(np.median(column)) for column in (first, second))
    if is_signed(first) or all_on or imbalance(first, second) > 4:
        remarks.notes.append("took the two columns as channels; --readings pairs takes them as a pair")
        return False
    unlike = abs(np.median(first) - np.median(second)) > 0.5 * np.abs(log[0]).mean()
    if unlike and imbalance(first, second) > 0.5:
        raise InputError(
            "the two columns are too unlike to be pattern and complement: choose the readings with "
            "--columns, or pass --readings single for two channels or --readings pairs"
        )
    return True
