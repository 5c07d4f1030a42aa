"""The quick way through a text log whose readings are all bare numbers.

It takes only lines that reading cell by cell would give the same values for, and leaves all others to that.
"""

import re
from collections.abc import Sequence

import numpy as np

from devices.arrays import Array

# Between spaces, a word may be the unit of the number before it, and so take no place of its own.
_BETWEEN_SPACES = b"0123456789+-.eE \t"
# Between other delimiters, only quotes can move a cell's place.
_BETWEEN_DELIMITERS = bytes(range(ord(" "), ord("~") + 1)).replace(b'"', b"") + b"\t"
_THREE_DECIMALS = re.compile(r"\.\d{3}(?![\deE])")  # 1.234 may be a thousand and more


def plain_table(
    lines: Sequence[str], delimiter: str, columns: Sequence[int], titles: Sequence[str], decimal: str | None
) -> Array | None:
    """(line, column), from the cells at the places `columns`. None unless every line is plain."""
    if not lines or not delimiter or not all(_is_plain(line, delimiter, columns[-1]) for line in lines):
        return None
    if not _points_are_decimal(lines, delimiter, columns, decimal):
        return None
    try:
        if delimiter == " ":
            table = np.loadtxt(lines, comments=None, ndmin=2)
        else:
            table = np.loadtxt(lines, comments=None, ndmin=2, delimiter=delimiter, usecols=columns)
    except ValueError:
        return None
    if table.shape != (len(lines), len(columns)) or _may_repeat(titles, table, columns):
        return None
    return table


def _is_plain(line: str, delimiter: str, last_place: int) -> bool:
    """Whether cutting at each delimiter gives the line's cells, with nothing beyond the last column."""
    if not line.isascii():
        return False
    if delimiter == " ":
        return not line.encode().translate(None, _BETWEEN_SPACES)
    ends_in_place = line.rstrip(delimiter).count(delimiter) == last_place
    return ends_in_place and not line.encode().translate(None, _BETWEEN_DELIMITERS)


def _points_are_decimal(
    lines: Sequence[str], delimiter: str, columns: Sequence[int], decimal: str | None
) -> bool:
    """Whether `decimal_mark` is sure to choose the point for every column of bare numbers."""
    if decimal is not None:
        return decimal == "point"
    if delimiter == ",":
        return True
    has_only_numbers = len(columns) == columns[-1] + 1
    all_have_points = has_only_numbers and all(line.count(".") == len(columns) for line in lines)
    if all_have_points and delimiter != ";":
        return True
    return not any(map(_THREE_DECIMALS.search, lines))


def _may_repeat(titles: Sequence[str], table: Array, columns: Sequence[int]) -> bool:
    """Whether a row has the values of the titles, as where each run is headed by its wavelengths."""
    try:
        values = [float(titles[place]) for place in columns]
    except (ValueError, IndexError):
        return False
    return bool(np.isnan(values).any() or (table == values).all(axis=1).any())
