"""Python arguments in the command line's spellings too. Anything else is an InputError."""

import dataclasses
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeVar

from devices.errors import InputError, suggest

T = TypeVar("T")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def wrong_type(name: str, wanted: str, value: object) -> InputError:
    shown = repr(value) if isinstance(value, str | numbers.Number) else f"a {type(value).__name__}"
    return InputError(f"{name} takes {wanted}, not {shown[:60]}")


def as_int(name: str, value: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, str | numbers.Number) and (whole := int(value)) == float(value):  # type: ignore[arg-type]
            return whole
    if isinstance(value, numbers.Integral):  # too large for a float
        return int(value)
    raise wrong_type(name, "a whole number", value)


def as_float(name: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        return float(value)
    raise wrong_type(name, "a number", value)


def as_bool(name: str, value: Any) -> bool:
    if (truth := _TRUTH.get(str(value).strip().casefold())) is None:
        raise wrong_type(name, "True or False", value)
    return truth


def as_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise wrong_type(name, "text", value)
    return value


def as_word(name: str, value: Any) -> str:
    return as_text(name, value).strip().casefold()


def as_list(name: str, value: Any) -> str:
    """Names or numbers, joined by commas."""
    items = value if isinstance(value, list | tuple | range) else [value]
    if not all(isinstance(item, str | numbers.Integral) for item in items):
        raise wrong_type(name, "names or numbers", value)
    return ",".join(map(str, items))


def as_shape(name: str, value: Any) -> tuple[int, int]:
    """From (64, 48), "64x48", or one side of a square."""
    if isinstance(value, str | numbers.Integral):
        if not (match := re.fullmatch(r"\s*(\d{1,9})\s*(?:[x×,]\s*(\d{1,9})\s*)?", str(value).casefold())):
            raise wrong_type(name, "rows and columns, such as 64x64", value)
        value = match[1], match[2] or match[1]
    try:
        rows, columns = (as_int(name, side) for side in value)
    except (TypeError, ValueError):
        rows = columns = 0
    if min(rows, columns) < 1:
        raise InputError(f"{name} must be two positive sizes, rows then columns, not {str(value)[:60]}")
    return rows, columns


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | PathLike) or not isinstance(fspath(value), str):
        raise wrong_type(name, "a path", value)
    return Path(value)


def as_dataclass(kind: type[T], name: str, value: T | Mapping[str, Any] | None) -> T:
    """The value itself, the defaults for None, or one made of a dict of fields or flags."""
    if isinstance(value, kind):
        return value
    if value is not None and not isinstance(value, Mapping):
        raise wrong_type(name, f"{kind.__name__}(...) or a dict", value)
    known = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    given = {str(key).lstrip("-").replace("-", "_"): item for key, item in (value or {}).items()}
    for key in given.keys() - set(known):
        raise InputError(f"{name} has no '{key}': {suggest(key, known)}")
    return kind(**given)
