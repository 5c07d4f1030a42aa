"""Excel's .xlsx, which openpyxl reads. A sheet is then a table like any text log's."""

import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.formats.containers.container import Container, damage_reported
from acquisition.formats.containers.text import MAX_TEXT_BYTES, parse
from acquisition.formats.options import ReadOptions
from devices.errors import InputError, require, suggest

_MAX_UNPACKED_BYTES = 4 * MAX_TEXT_BYTES  # a sheet's XML is several times the size of the same table as text
_FEWEST_NUMBERS = 16  # a sheet with fewer holds settings or remarks


def read(path: Path, options: ReadOptions) -> Container:
    sheets = _sheets(path)
    if options.variable is not None:
        if options.variable not in sheets:
            raise InputError(f"{path} has no sheet '{options.variable}': {suggest(options.variable, sheets)}")
        name = options.variable
    else:
        name = _sheet_of_readings(path, sheets)
    text = "\n".join("\t".join(map(_as_text, row)) for row in sheets[name])
    container = parse(path, text, options)
    notes = [f"read the sheet '{name}'; --variable chooses another"] if len(sheets) > 1 else []
    return replace(
        container, variables={name: container.variables["array"]}, notes=(*notes, *container.notes)
    )


def _sheets(path: Path) -> dict[str, list[tuple[Any, ...]]]:
    """The rows of each sheet. A formula gives the value that was saved with it."""
    openpyxl = require("openpyxl", "excel", f"reading the workbook {path}")
    with damage_reported(path, "Excel"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and charts, which are not needed
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path} is too large a workbook: save the readings as .npy")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a size that cuts the table short
            return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def _sheet_of_readings(path: Path, sheets: dict[str, list[tuple[Any, ...]]]) -> str:
    names = [name for name, rows in sheets.items() if _count_numbers(rows) >= _FEWEST_NUMBERS]
    if len(names) > 1:
        raise InputError(f"{path} has numbers in the sheets {', '.join(names)}: choose with --variable NAME")
    if not sheets:
        raise InputError(f"{path} has no sheet of cells: check that the readings were saved")
    return names[0] if names else max(sheets, key=lambda name: len(sheets[name]))


def _count_numbers(rows: Iterable[tuple[Any, ...]]) -> int:
    return sum(isinstance(value, int | float) for row in rows for value in row)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # exact, and never mistaken for groups of thousands
    return "" if value is None else " ".join(str(value).replace('"', "").split())
