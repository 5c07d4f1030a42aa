"""The simulators and configs that the service offers but, being part of `reconstruction`, cannot import."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.config import load_config
from acquisition.formats.options import ReadOptions
from acquisition.presets import preset_path, presets, summary
from acquisition.sampling.patterns import CameraPlan
from acquisition.session import Block, acquire
from acquisition.toml import read_toml
from devices.errors import InputError
from reconstruction.service.bench import Bench, confine
from sparsescan.reading import _FLAGS, _options

_WATCH_S = 6.0  # a simulated scan is slowed to this, so that its image can be seen to sharpen
_BLOCKS = 80


def bench() -> Bench:
    """Only simulators are offered: a web page must not move an instrument."""
    simulated = {
        name: summary(path)
        for name, path in presets().items()
        if read_toml(path)["device"]["kind"].startswith("simulated")
    }
    return Bench(simulated, _simulate, _read_options)


def _simulate(preset: str, path: Path, look: Callable[[], bool]) -> None:
    config = load_config(preset_path(preset))
    rows = len(config.plan())
    block = -(-rows // _BLOCKS)
    period_s, ahead_s = _WATCH_S * block / rows, 0.0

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
    options = _options({name: values.get(name) for name in _FLAGS})
    if (name := values.get("config")) is None:
        return options
    confine(Path(name))
    # Checking a config already opens the files that it names, so they are confined first.
    tables = read_toml(Path(name)) if Path(name).is_file() else {}
    for key, table in tables.items():
        for value in table.values() if isinstance(table, dict) and key.casefold() != "device" else ():
            if isinstance(value, str):
                confine(Path(name).parent / Path(os.path.expanduser(value)))  # noqa: PTH111 (never raises)
    if not isinstance(plan := load_config(name, {"device": None}).plan(), CameraPlan):
        raise InputError(f"config {name} describes an MRI scan: it is only for single-pixel logs")
    return replace(options, plan=plan)
