"""The form fields of POST /jobs: the options of `sparsescan reconstruct`, and where the scan comes from."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from devices.errors import InputError, suggest
from reconstruction.service.bench import Option
from reconstruction.settings import Settings

_FILE = {"type": "string", "format": "binary"}
SOURCES: dict[str, dict[str, Any]] = {
    "file": _FILE | {"description": "A recording in any format that sparsescan reads."},
    "scan": {"type": "string", "description": "In place of `file`: a name from GET /scans."},
    "preset": {"type": "string", "description": "In place of `file`: simulate one of GET /presets, live."},
    "job": {"type": "string", "description": "In place of `file`: an earlier job's id, to reuse its files."},
}
_EXTRA = {
    "type": "array",
    "items": _FILE,
    "description": "With `file`: its .hdr, or files that options name.",
}
_ADAPTERS: dict[type, TypeAdapter[Any]] = {
    kind: TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False)) for kind in (str, int, float, bool)
}


def form_schema(options: Mapping[str, Option]) -> dict[str, Any]:
    """The JSON schema of the form, for OpenAPI. The page builds its settings from it."""
    properties = SOURCES | {"extra": _EXTRA}
    for name, option in options.items():
        choices = {"enum": list(option.choices)} if option.choices else {}
        properties[name] = _ADAPTERS[option.kind].json_schema() | {"description": option.help, **choices}
        properties[name]["x-group"] = option.group
    return {"type": "object", "properties": properties}


def parse(texts: Mapping[str, str], options: Mapping[str, Option]) -> dict[str, Any]:
    """The given options as JSON values."""
    values = {}
    for name, text in texts.items():
        if name not in options:
            raise InputError(f"unknown field {name!r}: {suggest(name, [*SOURCES, 'extra', *options])}")
        try:
            option = options[name]
            values[name] = _ADAPTERS[option.kind].validate_python(text.casefold() if option.choices else text)
        except ValidationError as error:
            raise InputError(f"field {name} is {text!r}: {error.errors()[0]['msg'].lower()}") from None
    return values


def split(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the options that say how to read the file."""
    names = {field.name for field in fields(Settings)}
    reading = {name: value for name, value in options.items() if name not in names | {"validate", "strict"}}
    return Settings(**{name: options[name] for name in names & options.keys()}), reading
