"""What a reader has to tell the user."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from acquisition.scan.value import Scan

S = TypeVar("S", bound=Scan)


@dataclass
class Remarks:
    """`notes` say what was guessed or done, `warnings` what is wrong with the file."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    column_titles: list[str] = field(default_factory=list)  # of the columns that were taken for readings

    def onto(self, scan: S, format: str | None = None) -> S:
        record = replace(
            scan.record,
            format=format or scan.record.format,
            notes=tuple(map(printable, (*self.notes, *scan.record.notes))),
            warnings=tuple(map(printable, (*self.warnings, *scan.record.warnings))),
        )
        return replace(scan, record=record)


def printable(text: str) -> str:
    """A file's own words must not reach a terminal as control codes, or as a second line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
