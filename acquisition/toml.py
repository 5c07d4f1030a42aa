"""TOML as people type it, in files and after --set."""

import re
import tomllib
from pathlib import Path
from typing import Any

from acquisition.scan.limits import MAX_CONFIG_BYTES, format_bytes
from acquisition.scan.text import read_text
from devices.errors import InputError

# What a line that does not parse looks like, and the fix. The first match wins.
_SLIPS = (
    (r"[\u2018-\u201e«»]", 'use straight quotes (")'),
    (r"^[^#]*[^\S \t]", "it holds a no-break or other special space; retype the spaces"),
    (r"=\s*[-+]?\d+,\d+(e[-+]?\d+)?\s*(#|$)", "write a number with a decimal point, and a list in [ ]"),
    (r"=\s*[-+]?\.\d", "put a 0 before the decimal point"),
    (r"=\s*[\d.]+\s*%", "write a fraction, such as 0.1 for 10%"),
    (r"=\s*(\(|\d+\s*[x×,]\s*\d)", "write a list in square brackets, such as [128, 128]"),
    (r"=\s*(True|False|TRUE|FALSE|(?i:yes|no|on|off))\s*(#|$)", "write true or false, in lower case"),
    (r'=\s*"[^"]*\\', "write a path with forward slashes, or in single quotes"),
    (r"=\s*(?!true|false)[A-Za-z/~.]", "put text in double quotes"),
    (r"^\s*(;|//)", "start a comment with #"),
    (r"^\s*[^=\[]*$", "write key = value, or start a comment with #"),
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            head = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check its permissions") from error
    if head.startswith((b"\x89HDF", b"\x93NUMPY", b"\x89PNG", b"PK\x03\x04")):
        raise InputError(f"{path} holds data, not a config: give a TOML file (sparsescan init writes one)")
    if len(head) > MAX_CONFIG_BYTES:
        raise InputError(
            f"{path} is past the limit of {format_bytes(MAX_CONFIG_BYTES)} for a config: "
            "keep scenes and masks in files of their own, and name those"
        )
    # In a comment, a legacy code page does no harm. Anywhere else, reading strictly names the line.
    text = read_text(path, errors="replace")
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(error, path, text.rstrip("\n").split("\n"))) from None
    return tomllib.loads(read_text(path)) if "\ufffd" in str(values) else values


def _explain(error: Exception, path: Path, lines: list[str]) -> str:
    cause, _, place = str(error).partition(" (at ")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip(" \t")
    advice = next((advice for slip, advice in _SLIPS if re.search(slip, line[:500])), cause.lower())
    if re.search("overwrite|twice", cause):
        advice = "this is given twice; keep one"
    return f"{path}, line {number}: {line[:80]!r} is not valid TOML: {advice}"


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """The key and value of "sampling.ratio=0.2". A value that is not TOML is taken as text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {assignment!r}: write key=value, such as sampling.ratio=0.2")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return key, text
    # Outside quotes and brackets, "#" is part of a file's name rather than the start of a comment.
    return key, text if "#" in text and text[0] not in "\"'[{" else value
