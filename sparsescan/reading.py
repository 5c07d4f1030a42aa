"""The flags that say how to read a recording, declared once for every command that takes one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from acquisition.formats.options import CHOICES, ReadOptions, flag
from devices.errors import InputError

_ARRAY = "a variable of the file, another FILE, or FILE:VARIABLE"
# A field of ReadOptions: the type on the command line, the value's name in the help, and the help.
_FLAGS: dict[str, tuple[type, str, str]] = {
    "variable": (str, "NAME", "The array to read, in a file that holds several."),
    "axes": (str, "NAMES", "The array's axes in order, such as slice,coil,y,x or pattern,channel."),
    "shape": (str, "YxX", "The image's rows and columns, such as 64x64."),
    "mask": (str, "ARRAY", f"MRI: the samples to use; {_ARRAY}."),
    "centred": (bool, "", "MRI: the zero frequency is in the middle, or at index 0. [default: detect]"),
    "image_origin": (str, "PLACE", "MRI: where the transform took the image's origin to be."),
    "centre_line": (int, "N", "MRI: the line, counted from 0, that holds the zero frequency."),
    "centre_sample": (int, "N", "MRI: the sample of a readout, counted from 0, at the zero frequency."),
    "trajectory": (str, "ARRAY", f"MRI: the samples' positions; {_ARRAY}; or golden or uniform spokes."),
    "trajectory_units": (str, "UNITS", "MRI: the positions' units."),
    "sequence": (str, "FILE.seq", "MRI: the Pulseq sequence that was played. [default: the one beside FILE]"),
    "plan": (str, "CONFIG", "Single-pixel log: the config that describes its patterns."),
    "patterns": (str, "ARRAY", f"Single-pixel log: your own pattern stack or matrix; {_ARRAY}."),
    "family": (str, "NAME", "Single-pixel log: the family of its patterns."),
    "order": (str, "NAME", "Single-pixel log: the order of its patterns, or auto to try them all."),
    "pattern_seed": (int, "N", "Single-pixel log: the seed of a random family or order. [default: 0]"),
    "pattern_count": (int, "N", "Single-pixel log: how many patterns were shown. [default: from the log]"),
    "frames": (int, "N", "Single-pixel log: how often all patterns were shown. [default: 1]"),
    "readings": (str, "KIND", "Single-pixel log: what was stored for each pattern."),
    "delay": (int, "N", "Single-pixel: each reading comes N places late; negative for early."),
    "polarity": (str, "KIND", "Single-pixel: how the output goes with light, or that masks were inverted."),
    "columns": (str, "LIST", "Single-pixel log: the columns with readings, by name or number from 1."),
    "samples": (float, "N", "Digitiser trace: the samples to each exposure; it may be fractional."),
    "sync": (str, "COLUMN", "Digitiser trace: the channel whose edges start the exposures."),
    "decimal": (str, "MARK", "Text log: the decimal mark."),
}


def reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading: ReadOptions` by the flags that fill it."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = {name: arguments.pop(f"reading_{name}") for name in _FLAGS}
        command(**arguments, reading=read_options(values))

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    for name, (kind, metavar, text) in _FLAGS.items():
        option = typer.Option(
            "--centred/--uncentred" if kind is bool else flag(name),
            metavar=metavar or None,
            help=f"{text[:-1]}: {', '.join(CHOICES[name])}." if name in CHOICES else text,
            show_default=False,
        )
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(
                f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """From flags' values as they are typed, by the names of the fields. Those left out count as not given."""
    values: dict[str, Any] = dict.fromkeys(_FLAGS) | dict(given)
    if (name := values["plan"]) is not None:
        from acquisition.config import load_config
        from acquisition.sampling.patterns import CameraPlan

        config = load_config(name, {"device": None})  # the log may come from any instrument
        values["plan"] = config.plan()
        values["frames"] = values["frames"] or (config.frames if config.frames > 1 else None)
        if not isinstance(values["plan"], CameraPlan):
            raise InputError(f"--config {name} describes an MRI scan: it is only for single-pixel logs")
    return ReadOptions(**values)
