"""Numbers as loggers and spreadsheets write them: decimal commas, digit groups, labels and units."""

import re
from collections.abc import Sequence

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from devices.notation import LABEL, PREFIXES, UNIT

_IN_GROUPS = r"\d{1,3}(?:(?:[ '\u2019]\d{3})+|(?:,\d{2,3})*,\d{3}|(?:\.\d{3})+)"
NUMBER = re.compile(
    rf"""(?:{LABEL})?
    (?P<sign>[-+]?)
    (?: (?P<digits>(?:{_IN_GROUPS}|\d+)(?:[.,]\d*)?|[.,]\d+)
        (?P<exponent>[ed][-+]?\d+)? \s* (?P<unit>{UNIT})?
      | (?P<special>nan|inf|infinity) )""",
    re.VERBOSE | re.IGNORECASE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand and more, or one and a bit


def decimal_mark(cells: Sequence[str], lines: Sequence[int], option: str | None, delimiter: str) -> str:
    """The decimal mark of a column, "." or ",". `lines` gives each cell's line for the message."""
    if option is not None:
        return "," if option == "comma" else "."
    doubtful, bare = None, False
    for cell, line in zip(cells, lines, strict=True):
        match = NUMBER.fullmatch(cell)
        digits = match["digits"] or "" if match else ""
        marks = re.findall("[.,]", digits)
        if len(marks) > 1 and len(set(marks)) == 1:  # only a group separator can come twice
            return "." if marks[0] == "," else ","
        if marks and (not _GROUPED.fullmatch(digits) or (match and match["exponent"])):
            return str(marks[-1])
        bare |= bool(digits) and not marks
        doubtful = doubtful or ((line, cell, marks[0]) if marks else None)
    # Three decimals behind a point are usual, but not beside whole numbers or between semicolons.
    if doubtful and (doubtful[2] == "," or delimiter == ";" or (bare and delimiter != ",")):
        raise InputError(
            f"line {doubtful[0]}: '{doubtful[1]}' may hold decimals or thousands: pass --decimal comma or "
            "--decimal point to say which the decimal mark is"
        )
    return "."


def parse_column(cells: Sequence[str], lines: Sequence[int], mark: str) -> Array:
    """The cells' values. Where units differ by a prefix, as mV and V do, the values are in the plain unit."""
    if mark == ".":
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    values, units = np.empty(len(cells)), []
    for row, (cell, line) in enumerate(zip(cells, lines, strict=True)):
        if not (match := NUMBER.fullmatch(cell)):
            what = f"'{cell[:40]}' is not a number" if cell else "a value is missing"
            raise InputError(f"line {line}: {what}; mend the line, since leaving it out would shift the rest")
        whole, _, fraction = (match["digits"] or "0").partition(mark)
        if not re.fullmatch(r"\d*|\d{1,3}(\D\d{2,3})*\D\d{3}", whole) or re.search(r"\D", fraction):
            raise InputError(
                f"line {line}: '{cell[:40]}' does not have the decimal mark '{mark}': check --decimal"
            )
        exponent = (match["exponent"] or "e0")[1:]
        text = match["special"] or "{}.{}0e{}".format(re.sub(r"\D", "", whole), fraction, exponent)
        values[row] = float(match["sign"] + text)
        units.append(match["unit"] or "")
    return values * _scales(units, lines)


def _scales(units: list[str], lines: Sequence[int]) -> Array | float:
    distinct = list(dict.fromkeys(units))
    if len(distinct) <= 1:
        return 1.0
    base = min(distinct, key=len)
    for plain in (base, base[1:]):
        factors = {unit: PREFIXES.get(unit[: len(unit) - len(plain)]) for unit in distinct}
        if (
            plain
            and all(factors.values())
            and all(unit.casefold().endswith(plain.casefold()) for unit in distinct)
        ):
            if {"M", "m"} <= {unit[0] for unit in distinct if len(unit) > len(plain)}:
                break  # no detector spans mega to milli: the letter case is not to be trusted
            return np.array([factors[unit] for unit in units])
    if len({unit.casefold().rstrip("s") for unit in distinct}) == 1:
        return 1.0
    line = lines[units.index(distinct[1])]
    raise InputError(
        f"line {line}: the unit changes from '{distinct[0]}' to '{distinct[1]}'; give one unit throughout"
    )
