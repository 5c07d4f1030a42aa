"""The options, simulators and configs that the service offers but, from its layer, cannot import."""

import inspect
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

from acquisition.config import load_config
from acquisition.formats.options import CHOICES, ReadOptions, flag
from acquisition.presets import preset_path, presets, summary
from acquisition.session import Block, acquire
from acquisition.toml import read_toml
from reconstruction.priors.catalogue import PRIORS
from reconstruction.service.bench import Bench, Option, confine
from reconstruction.settings import Settings
from sparsescan.commands import reconstruct
from sparsescan.reading import read_options

_WATCH_S = 6.0  # a simulated scan is slowed to this, so that its image can be seen to sharpen
_BLOCKS = 80
_LONGEST_PERIOD_S = 0.125  # between blocks; a scan of a few long readouts ends sooner, and does not stutter
_READING_GROUPS = {"MRI": "K-space", "Single-pixel": "Patterns and readings", "Digitiser": "Digitiser trace"}
_SOLVING_GROUPS = {"joint": "Series", "frame_length": "Series", "validate": "Checks", "strict": "Checks"}


def bench() -> Bench:
    """Only simulators are offered: a web page must not move an instrument."""
    simulated = {
        name: summary(path)
        for name, path in presets().items()
        if read_toml(path)["device"]["kind"].startswith("simulated")
    }
    return Bench(_options(), simulated, _simulate, _read_options)


def _options() -> dict[str, Option]:
    """Read off the command, so that the two cannot drift apart."""
    options, choices = {}, CHOICES | {"prior": tuple(PRIORS)}
    deciding = ("validate", "strict", *(field.name for field in fields(Settings)))
    for name, parameter in inspect.signature(reconstruct.run).parameters.items():
        if name not in deciding and not name.startswith("reading_"):
            continue
        kind, declared = get_args(parameter.annotation)
        group = _group(name, declared.help)
        name = "config" if name == "reading_plan" else name.removeprefix("reading_")
        # In an annotation, Typer keeps a flag's first spelling as its default.
        spelling = declared.default if isinstance(declared.default, str) else flag(name)
        options[name] = Option(
            (*get_args(kind), kind)[0],
            declared.help,
            choices.get(name, ()),
            group,
            tuple(spelling.split("/")),
        )
    return options


def _group(name: str, text: str) -> str:
    if name.startswith("reading_"):
        return next((group for start, group in _READING_GROUPS.items() if text.startswith(start)), "The file")
    return "Coils and phase" if text.startswith("MRI") else _SOLVING_GROUPS.get(name, "Solver")


def _simulate(preset: str, path: Path, look: Callable[[], bool]) -> None:
    config = load_config(preset_path(preset))
    rows = len(config.plan()) * config.frames
    block = -(-rows // _BLOCKS)
    period_s, ahead_s = min(_WATCH_S * block / rows, _LONGEST_PERIOD_S), 0.0

    def pace(_: Block) -> bool:
        nonlocal ahead_s
        ahead_s += period_s
        if ahead_s <= 0:
            return False
        began = time.monotonic()
        stopped = look()
        # Slow previews are fewer, but a long stall, such as a first compilation, pauses the scan.
        ahead_s = max(ahead_s - (time.monotonic() - began), -4 * period_s)
        time.sleep(max(ahead_s, 0))
        ahead_s = min(ahead_s, 0)
        return stopped

    acquire(replace(config, block=block), path, on_block=pace, resume=path.exists())


def _read_options(values: Mapping[str, Any]) -> ReadOptions:
    given = dict(values)
    if name := given.pop("config", None):
        confine(Path(name))
        # Checking a config already opens the files that it names, so they are confined first.
        for key, table in (read_toml(Path(name)) if Path(name).is_file() else {}).items():
            for value in table.values() if isinstance(table, dict) and key.casefold() != "device" else ():
                if isinstance(value, str):
                    confine(Path(name).parent / os.path.expanduser(value))  # noqa: PTH111 (never raises)
    return read_options(given | {"plan": name})
