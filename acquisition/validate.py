"""Checking one table of a config, and saying in one line what is wrong with it."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError

from devices.config_table import Table
from devices.errors import InputError, suggest

T = TypeVar("T", bound=Table)


def fold_keys(values: Mapping[Any, Any], prefix: str) -> dict[str, Any]:
    """The same table with its keys in lower case."""
    folded: dict[str, Any] = {}
    for key, value in values.items():
        if (name := str(key).strip().casefold()) in folded:
            raise InputError(f"{prefix}{name} is given twice, in different letter case: keep one")
        folded[name] = value
    return folded


def choose(value: object, choices: Iterable[str], key: str) -> str:
    """The choice that `value` spells, in any letter case."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if choice := by_folded.get(str(value).strip().casefold()):
        return choice
    if value is None:
        raise InputError(f"{key} is missing: choose from {', '.join(by_folded.values())}")
    raise InputError(f"{key} = {_show(value)} is unknown: {suggest(str(value), by_folded.values())}")


def validate(table: type[T], values: Mapping[str, Any], prefix: str, folder: Path) -> T:
    """Build `table` from values whose keys it has. `prefix` is such as "sampling."."""
    values = dict(values)
    for key, value in values.items():
        if isinstance(value, str) and (choices := _choices(table.model_fields[key].annotation)):
            values[key] = choose(value, choices, prefix + key)
        elif isinstance(value, str) and re.search(r"[\0-\x1f].*\.\w+$", value):
            raise InputError(
                f"{prefix}{key} = {_show(value)} holds a control character, because a backslash is special "
                "in double quotes: write the path with forward slashes, or in single quotes"
            )
    try:
        built = table.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], values, prefix)) from None
    for key, value in values.items():
        # pydantic takes true and false for 1 and 0.
        if isinstance(value, bool) and not isinstance(getattr(built, key), bool):
            raise InputError(f"{prefix}{key} = {_show(value)}: should be a number")
    return built


def _choices(annotation: object) -> list[str]:
    """The words that a key is limited to; none if it takes anything else."""
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    options = [option for option in get_args(annotation) if option is not type(None)]
    return _choices(options[0]) if len(options) == 1 and type(None) in get_args(annotation) else []


def _show(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _explain(problem: Mapping[str, Any], values: Mapping[str, Any], prefix: str) -> str:
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable to")[0]
    if not problem["loc"]:  # a rule about several keys, which names them itself
        return str(reason)
    key = problem["loc"][0]
    if key not in values:
        return f"{prefix}{key} is missing: add it to [{prefix.rstrip('.')}]"
    value = values[key]
    if key == "shape" and problem["type"] in ("missing", "tuple_type", "too_long"):
        reason = "should be [height, width], such as [128, 128]"
    elif problem["type"] in ("missing", "tuple_type", "too_long"):
        reason = "should be a list in square brackets, of the right length"
    elif problem["type"] == "string_type":
        reason = "should be text in double quotes"
    elif problem["type"] == "float_parsing" and re.fullmatch(r"\d+,\d+", str(value)):
        reason = "write it with a decimal point"
    elif problem["type"] == "float_parsing" and str(value).endswith("%"):
        reason = "write a fraction, such as 0.1 for 10%"
    elif key == "ratio" and isinstance(value, int | float) and 1 < value <= 100:
        reason += f"; for {value:g}%, write {value / 100:g}"
    return f"{prefix}{key} = {_show(value)}: {reason[:1].lower()}{reason[1:]}"
