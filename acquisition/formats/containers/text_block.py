"""Which lines of a text log are its readings, and which are titles, footers and totals."""

import math
import re
from collections.abc import Sequence

import numpy as np

from acquisition.formats.containers.numbers import NUMBER

Signature = tuple[tuple[int, bool], ...]  # the cells of a line that are numbers, and if each has a unit
_NO_VALUE = re.compile(r"#\S+|n/?a|null|none|err(or)?|over(load|flow|range)|ovld?|ol", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?e?|sum(me|a)?|somme|gesamt|mean|average|avg|mittelwert|moyenne|median|count"
    r"|min(imum)?|max(imum)?|st(d|dev|\.? ?dev)|sd|rms|σ)\b",
    re.IGNORECASE,
)
_MOST_SUMMARY_ROWS = 8
_TOTAL_STANDS_OUT = 4  # times every reading; among a few, one may be the sum of the others by chance
_TOTAL_TOLERANCE = 1e-3  # a total of unrounded values differs a little from that of the printed ones


def numeric_cells(row: Sequence[str]) -> Signature:
    matches = ((place, NUMBER.fullmatch(cell)) for place, cell in enumerate(row))
    return tuple((place, bool(match["unit"])) for place, match in matches if match)


def find_block(rows: Sequence[list[str]], usual: Signature) -> tuple[int, int]:
    """Where the data starts and stops. A broken line at either end belongs to it, so that it is reported."""

    def starts_with_number(row: list[str]) -> bool:
        return usual[0] in numeric_cells(row[: usual[0][0] + 1])

    def has_gap(row: list[str]) -> bool:
        cells = [row[place] for place, _ in usual if place < len(row)]
        numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
        if indexed and row == ["", *map(str, range(len(numbers)))]:  # pandas' header
            return False
        return any(_NO_VALUE.fullmatch(cell) for cell in cells) or ("" in cells and 0 < len(numbers) < 4)

    start = next(i for i, row in enumerate(rows) if numeric_cells(row) == usual)
    indexed = rows[start][0] == "0"
    if _is_numbered_header(rows[start : start + 3], usual):
        start += 1
    else:
        while start and (has_gap(above := rows[start - 1]) or (len(above) > 1 and starts_with_number(above))):
            start -= 1
    stop = len(rows)
    while not (starts_with_number(rows[stop - 1]) or has_gap(rows[stop - 1])):
        stop -= 1
    return start, stop


def _is_numbered_header(rows: Sequence[list[str]], usual: Signature) -> bool:
    """Pandas numbers its columns from 0, and a spectrometer heads them with rising wavelengths."""
    if len(rows) < 3 or len(usual) < 2:
        return False
    if rows[0] == [str(n) for n in range(len(usual))]:
        return rows[1][0] != "1"
    try:
        values = np.array([[row[place].replace(",", ".") for place, _ in usual] for row in rows], float)
    except (ValueError, IndexError):
        return False
    rising = values[:, 1:] > values[:, :-1]
    return len(usual) >= 8 and bool(rising[0].all()) and not rising[1:].all()


def is_damaged_row(above: Sequence[list[str]], usual: Signature) -> bool:
    """Whether the last of the lines above the numbers is a reading with a flaw, and no header.

    It has digits wherever the readings have. Titles such as "CH1" do too, so it also needs a whole number
    beside the flaw, or a decimal fraction under a line of titles.
    """
    row = above[-1]
    cells = [row[place] for place, _ in usual if place < len(row)]
    if len(cells) < len(usual) or not all(re.search(r"\d", cell) for cell in cells):
        return False
    sound = [cell for cell in cells if NUMBER.fullmatch(cell)]
    if len(sound) == len(cells):  # a header of numbers, such as wavelengths
        return False
    is_first = len(above) == 1
    is_under_titles = not is_first and len(above[-2]) == len(row) and not numeric_cells(above[-2])
    has_fractions = all(re.search(r"\d[.,]\d", cell) for cell in cells)
    if is_under_titles:
        return bool(sound) or has_fractions
    return is_first and bool(sound) and has_fractions


def summary_rows(rows: Sequence[list[str]], usual: Signature) -> int:
    """How many rows at the end are a spreadsheet's totals and means: by their labels, or by adding up."""
    count = 0
    while count < min(_MOST_SUMMARY_ROWS, len(rows) - 2) and _is_labelled(rows[-1 - count], rows[0]):
        count += 1
    return count or int(_is_total(rows, usual))


def _is_labelled(row: list[str], first: list[str]) -> bool:
    """A word that the first reading has too, such as "mean" in every line, is no summary's label."""
    return any(map(_SUMMARY.match, row)) and not any(map(_SUMMARY.match, first))


def _is_total(rows: Sequence[list[str]], usual: Signature) -> bool:
    """Whether the last row's last number is the sum of its column, and far above any one of them."""
    place = usual[-1][0]
    values = []
    try:
        last = float(rows[-1][place].replace(",", "."))
        for row in rows[:-1]:
            values.append(float(row[place].replace(",", ".")))
            if abs(last) <= _TOTAL_STANDS_OUT * abs(values[-1]):
                return False
    except (ValueError, IndexError):
        return False
    return bool(values) and math.isclose(last, sum(values), rel_tol=_TOTAL_TOLERANCE)
