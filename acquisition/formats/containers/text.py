"""Text logs: cuts lines into cells, and makes a table of the numbers among titles, comments and footers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import overload

import numpy as np

from acquisition.formats.containers.container import Container, in_memory
from acquisition.formats.containers.numbers import NUMBER, decimal_mark, parse_column
from acquisition.formats.containers.text_block import find_block, is_damaged_row, numeric_cells, summary_rows
from acquisition.formats.containers.text_plain import plain_table
from acquisition.formats.options import ReadOptions
from acquisition.scan.limits import format_bytes
from acquisition.scan.text import read_text
from devices.arrays import Array
from devices.errors import InputError
from devices.notation import UNIT

MAX_TEXT_BYTES = 128 << 20
_PLAIN = {ord(dash): "-" for dash in "−–\u2010\u2011"} | dict.fromkeys(
    map(ord, "\0\x1a\ufeff\u200b\u200e\u200f[]")
)
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}\b)")  # these only ever group digits
_GROUPS = re.compile(r"[-+]?\d{1,3}( \d{3})*([.,]\d+)?")
_COLUMN_UNIT = re.compile(r"[munμ]?[sVW]|[munμ]A|(?i:sec(ond)?s?|volts?|counts|sequence)|-?")
_SAMPLE = 400  # lines, spread over the file, that decide its layout
# How Python prints NumPy's and PyTorch's numbers, and a tuple of numbers.
_WRAPPED = re.compile(r"\b(?:(?:np|numpy)\.\w+|array|tensor)\(([^()\n]*?)(?:, dtype=[\w.]+)?\)")
_TUPLE = re.compile(r"^\(([-+\d][^()\n]*,[^()\n]*)\),?$", re.MULTILINE)


@dataclass(frozen=True)
class _Rows(Sequence[list[str]]):
    """Each line's cells, cut only when asked for: all of them would take ten times the file's memory."""

    lines: list[str]
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...

    @overload
    def __getitem__(self, index: slice) -> "_Rows": ...

    def __getitem__(self, index: int | slice) -> "list[str] | _Rows":
        if isinstance(index, slice):
            return replace(self, lines=self.lines[index])
        return _split(self.lines[index], self.delimiter)


def read(path: Path, options: ReadOptions) -> Container:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is past the limit of {format_bytes(MAX_TEXT_BYTES)} for text: save it as .npy"
        )
    return parse(path, read_text(path, errors="replace"), options)


def parse(path: Path, text: str, options: ReadOptions) -> Container:
    """The table in `text`, which came from `path`."""
    if not text.isascii():
        text = _GROUPING_SPACE.sub("'", text)
    text = unicodedata.normalize("NFKC", text.translate(_PLAIN))
    if "(" in text:
        text = _TUPLE.sub(r"\1", _WRAPPED.sub(r"\1", text))
    numbered = [(n, line.strip(" ")) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    comments = [(n, line) for n, line in numbered if re.match(r"#(?![A-Z/0]+[!?]?(?:$|[,;\t]))|%|//", line)]
    numbered = sorted(set(numbered) - set(comments)) if comments else numbered
    try:
        return _table(path, numbered, comments, options)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}{',' if str(error).startswith('line') else ':'} {error}") from None


def _table(
    path: Path, numbered: list[tuple[int, str]], comments: list[tuple[int, str]], options: ReadOptions
) -> Container:
    lines = [line for _, line in numbered]
    sample = _sample([line for line in lines if re.search(r"\d", line)])
    delimiter = _delimiter(sample, lines, options.decimal)
    rows = _Rows(lines, delimiter)
    shapes = Counter(numeric_cells(_split(line, delimiter)) for line in reversed(sample))
    usual = next((shape for shape, _ in shapes.most_common() if shape), None)
    if usual is None or 2 * shapes[usual] < len(sample) - 40:
        raise InputError("it is text, but no table of numbers: give a log with a reading on each line")
    start, stop = find_block(rows, usual)
    if start and is_damaged_row(rows[:start], usual):
        start -= 1  # so that it is reported
    stop -= summary_rows(rows[start:stop], usual)
    titles = rows[start - 1] if start else []
    if not titles and (above := [line for n, line in comments if n < numbered[start][0]]):
        titles = _split(above[-1].lstrip("#%/ "), delimiter)  # as numpy.savetxt writes a header
    block, columns = numbered[start:stop], [place for place, _ in usual]
    table = plain_table(lines[start:stop], delimiter, columns, titles, options.decimal)
    if table is None:
        table, numbers = _cell_by_cell(block, delimiter, columns, titles, options.decimal)
    else:
        numbers = [number for number, _ in block]
    if not np.isfinite(table).all():
        line = numbers[int(np.argmin(np.isfinite(table).all(1)))]
        raise InputError(f"line {line}: a value is NaN or infinite; mend the line")
    skipped = [
        f"{_lines_named(outside)} {where} the numbers"
        for outside, where in ((numbered[:start], "above"), (numbered[stop:], "below"))
        if outside
    ]
    if start > 1:
        titles = _above_units(rows[start - 2], titles)
    names = tuple((place + 1, titles[place] if place < len(titles) else "") for place in columns)
    notes = (f"skipped {' and '.join(skipped)}",) if skipped else ()
    return Container(path, "text", {"array": in_memory(table)}, columns=names, notes=notes)


def _above_units(above: list[str], last: list[str]) -> list[str]:
    """The titles, of the last two lines of a header. An oscilloscope puts a line of units below them."""
    are_units = any(last) and all(_COLUMN_UNIT.fullmatch(cell.strip("()")) for cell in last)
    return above if are_units and len(above) >= len(last) > 1 else last


def _lines_named(numbered: list[tuple[int, str]]) -> str:
    first, last = numbered[0][0], numbered[-1][0]
    return f"line {first}" if first == last else f"lines {first} to {last}"


def _cell_by_cell(
    block: list[tuple[int, str]], delimiter: str, columns: list[int], titles: list[str], decimal: str | None
) -> tuple[Array, list[int]]:
    """The table of the cells at the places `columns`, and the line number of each of its rows."""
    rows, numbers = [], []
    for number, line in block:
        row = _split(line, delimiter)
        if row == titles:  # appended runs repeat their header
            continue
        if len(row) > columns[-1] + 1 and (extra := numeric_cells(row[columns[-1] + 1 :])):
            raise InputError(
                f"line {number}: it holds {len(columns) + len(extra)} numbers where the other lines hold "
                f"{len(columns)}; mend it"
            )
        rows.append(row)
        numbers.append(number)
    if not rows:
        raise InputError("it is text, but no table of numbers: give a log with a reading on each line")
    table = np.empty((len(rows), len(columns)))
    for k, place in enumerate(columns):
        cells = [row[place] if place < len(row) else "" for row in rows]
        table[:, k] = parse_column(cells, numbers, decimal_mark(cells, numbers, decimal, delimiter))
    return table, numbers


def _sample(lines: list[str]) -> list[str]:
    """Fewer where they are long."""
    wanted = max(3, min(_SAMPLE, 200_000 // len(lines[-1]))) if lines else 1
    return lines[:: max(1, len(lines) // wanted)]


def _delimiter(sample: list[str], lines: list[str], decimal: str | None) -> str:
    """The character between cells: " " for any run of spaces, or "" where each line is one cell."""
    bare = [re.sub(r'"[^"]*"', "q", line).strip() for line in sample]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    sample = [
        line for line in (line.strip(" \t;|") for line in bare) if re.match(r"[-+]?[.,]?\d", line)
    ] or bare
    with_comma = [line for line in sample if "," in line]
    grouped = [line for line in sample if _GROUPS.fullmatch(line)]
    if len(grouped) > 0.9 * len(sample) and any(" " in line for line in grouped):
        widths = Counter(line.count(" ") for line in grouped)
        if widths.most_common(1)[0][1] < len(grouped) - 1 or any(" 0" in line for line in grouped):
            return ""
    if not with_comma:
        return "," if 2 * sum("," in line for line in bare) > len(bare) else " "
    # A comma may be part of a number only if spaces alone cut every line into numbers and plain words.
    words = [word for line in with_comma for word in _split(line, " ") if "," in word]
    if sum(bool(NUMBER.fullmatch(word)) and not word.endswith(",") for word in words) <= 0.9 * len(words):
        return "," if 2 * len(with_comma) > len(sample) else " "
    if decimal == "comma" or len(words) > 1.5 * len(with_comma) or len(with_comma) < 0.98 * len(sample) - 1:
        return " "
    return "," if _are_columns(words, lines, decimal) else " "


def _are_columns(words: list[str], lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as 1238,1300 hold two numbers or one."""
    halves = [match.groups() for word in words if (match := re.match(r"[-+]?(\d*),(\d*)", word))]
    if any(re.fullmatch(r"0\d+", second) for _, second in halves) or any(
        re.search("[eE][-+]", w) for w in words
    ):
        return False
    header = next(
        (line for line, after in pairwise(lines[:50]) if not line[0].isdigit() and after[0].isdigit()),
        "",
    )
    if (
        decimal == "point"
        or any("." in word for word in words)
        or len(_split(header, ",")) == words[0].count(",") + 1
    ):
        return True
    first, second = np.array([[float(half or 0) for half in pair] for pair in halves]).reshape(-1, 2).T
    if len(second) >= 8:
        low, median, high = np.percentile(second, [25, 50, 75])
        # A pair's readings gather around one level, where decimals would be spread evenly.
        alike = high - low < 0.4 * median and abs(np.median(first) - median) < 0.2 * median
        if alike or (np.diff(first) > 0).all():
            return True
        if np.median(first) > 5 * second.max() and len(set(second)) > 5:
            return False
    raise InputError(
        f"'{words[0]}' may be two columns or one number: pass --decimal point if the comma parts columns, or "
        "--decimal comma"
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip("\t;|, ")
        if " " not in line and "\t" not in line:
            return [line.strip("\"'")]
        cells: list[str] = []
        for word in re.findall(r'"[^"]*"|\S+', line):
            joins = (
                cells and cells[-1][-1:].isdigit() and re.fullmatch(UNIT, word) and not NUMBER.fullmatch(word)
            )
            cells.append(f"{cells.pop()} {word}" if joins else word.strip("\"'"))
        return cells
    if not delimiter:
        return [line.strip("\t;|,\"' ")]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    return [cell.strip("\t' ") for cell in cells]
