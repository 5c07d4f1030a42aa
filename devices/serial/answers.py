"""The numbers in a line that a detector has printed, with their labels and units."""

import re
import unicodedata
from dataclasses import dataclass

from devices.notation import LABEL, PREFIXES, UNIT

_FIELD = re.compile(
    rf"""(?P<label>{LABEL})?
    (?P<number>[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|nan))
    (?:\ ?(?!{LABEL})(?P<unit>{UNIT}))?
    (?:\s*[,;|]\s*|\s+|$)""",
    re.VERBOSE | re.IGNORECASE,
)
# A meter that changes its range changes only the prefix of these.
_PREFIXED = re.compile(rf"([{''.join(PREFIXES)}])((?:V|A|W|J|Hz|Ohm|Ω|lx|cps)(?: ?(?i:dc|ac|rms))?)")
_WHOLE_NUMBERS_AT_COMMA = re.compile(r"(?<![\d.,])\d+,\d+(?![\d.,])")

Layout = tuple[tuple[str, str], ...]  # the label and the unit of each number; empty where it has none


@dataclass(frozen=True)
class Answer:
    values: tuple[float, ...]  # in units without a prefix: volts for "30 mV"
    layout: Layout
    may_have_decimal_comma: bool  # as "1,5", which was read as two numbers

    @property
    def is_bare(self) -> bool:
        return self.layout == (("", ""),)


def parse_answer(line: str, *, decimal_comma: bool = False) -> Answer | None:
    """None unless the whole line is numbers, parted by commas, semicolons, bars or spaces."""
    line = unicodedata.normalize("NFKC", line).strip()
    if decimal_comma:
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    values, layout, place = [], [], 0
    while place < len(line):
        if not (field := _FIELD.match(line, place)):
            return None
        prefixed = _PREFIXED.fullmatch(unit := field["unit"] or "")
        prefix, unit = prefixed.groups() if prefixed else ("", unit)
        values.append(float(field["number"]) * PREFIXES[prefix])
        layout.append((re.sub(r"[\s:=]", "", field["label"] or ""), unit))
        place = field.end()
    return (
        Answer(tuple(values), tuple(layout), bool(_WHOLE_NUMBERS_AT_COMMA.search(line))) if values else None
    )


def channel_names(layout: Layout) -> tuple[str, ...]:
    """The labels, or else the numbers from 1. One number to a line is no channel."""
    return tuple(label or str(n) for n, (label, _) in enumerate(layout, 1)) if len(layout) > 1 else ()
