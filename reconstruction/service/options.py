"""The form fields of POST /jobs: the options of `sparsescan reconstruct`, and where the scan comes from."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from acquisition.formats.options import CHOICES
from devices.errors import InputError, suggest
from reconstruction.settings import PRIORS, Settings

_ARRAY = "a variable of the file, the name of an `extra` file, or FILE:VARIABLE"
_FILE = {"type": "string", "format": "binary"}
SOURCES: dict[str, dict[str, Any]] = {
    "file": _FILE | {"description": "A recording in any format that sparsescan reads."},
    "scan": {"type": "string", "description": "In place of `file`: a name from GET /scans."},
    "preset": {"type": "string", "description": "In place of `file`: simulate one of GET /presets, live."},
    "job": {"type": "string", "description": "In place of `file`: an earlier job's id, to reuse its files."},
}
_EXTRA = {"type": "array", "items": _FILE, "description": "With `file`: a BART .hdr, a mask or the like."}


def _field(description: str, choices: tuple[str, ...] = (), alias: str | None = None) -> Any:
    extra: dict[str, Any] = {"enum": list(choices)} if choices else {}
    return Field(None, description=description, alias=alias, json_schema_extra=extra)


class _Options(BaseModel, allow_inf_nan=False):
    prior: str | None = _field("What the image is sparse in; none is the linear inverse.", PRIORS)
    weight: float | None = _field("The penalty's weight; chosen from the data if left out.")
    wavelet: str | None = _field("A PyWavelets name, or identity.")
    noise: float | None = _field("The noise of one measurement; 0 fits the data exactly.")
    reweight: int | None = _field("Rounds of reweighted ℓ1.")
    nonnegative: bool | None = _field("Forbid negative pixels.")
    phase: bool | None = _field("MRI: keep the complex image.")
    maps: int | None = _field("MRI: sets of coil maps; 2 if the object folds over.")
    virtual_coils: int | None = _field("MRI: compress to this many coils.")
    iterations: int | None = _field("The most iterations of one solve.")
    tolerance: float | None = _field("Stop when the image changes by less than this.")
    validating: bool | None = _field("Estimate the error from held-out measurements.", alias="validate")
    variable: str | None = _field("The array to read, in a file that holds several.")
    axes: str | None = _field("The array's axes in order, such as slice,coil,y,x.")
    shape: str | None = _field("The image's rows and columns, such as 64x64.")
    mask: str | None = _field(f"MRI: the samples to use; {_ARRAY}.")
    centred: bool | None = _field("MRI: the zero frequency is in the middle, not at index 0.")
    trajectory: str | None = _field(f"MRI: the samples' positions; {_ARRAY}.")
    trajectory_units: str | None = _field("MRI: the positions' units.", CHOICES["trajectory_units"])
    config: str | None = _field("Single-pixel log: the `extra` config, or the preset, with its patterns.")
    patterns: str | None = _field(f"Single-pixel log: your own patterns; {_ARRAY}.")
    family: str | None = _field("Single-pixel log: the family of its patterns.", CHOICES["family"])
    order: str | None = _field("Single-pixel log: the Hadamard order, or auto to try them all.")
    pattern_seed: int | None = _field("Single-pixel log: the seed of a random family or order.")
    readings: str | None = _field("Single-pixel log: what was stored for each pattern.", CHOICES["readings"])
    columns: str | None = _field("Single-pixel log: the columns with readings, by name or number from 1.")
    decimal: str | None = _field("Text log: the decimal mark.", CHOICES["decimal"])


def form_schema() -> dict[str, Any]:
    """The JSON schema of the form, for OpenAPI. The page builds its settings from it."""
    options = {
        name: field["anyOf"][0] | {key: field[key] for key in ("description", "enum") if key in field}
        for name, field in _Options.model_json_schema()["properties"].items()
    }
    return {"type": "object", "properties": SOURCES | {"extra": _EXTRA} | options}


def parse(texts: Mapping[str, str]) -> dict[str, Any]:
    """The given options as JSON values."""
    names = [field.alias or name for name, field in _Options.model_fields.items()]
    for name in texts:
        if name not in names:
            raise InputError(f"unknown field '{name}': {suggest(name, [*SOURCES, 'extra', *names])}")
    try:
        options = _Options.model_validate(texts).model_dump(by_alias=True, exclude_none=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"field {first['loc'][0]} is '{first['input']}': {first['msg'].lower()}") from None
    return options | ({"prior": options["prior"].casefold()} if "prior" in options else {})


def split(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the options that say how to read the file."""
    names = {field.name for field in fields(Settings)}
    reading = {name: value for name, value in options.items() if name not in names | {"validate"}}
    return Settings(**{name: options[name] for name in names & options.keys()}), reading
