"""What a scan remembers of its config, and whether a new run may go on with it."""

import hashlib
import json
from pathlib import Path
from typing import Any

from acquisition.config import Config
from acquisition.scan.layout import Header
from devices.errors import InputError

# These say how an instrument is reached, or how fast it is run, and not what it measures.
_FREE_KEYS = {"block"} | {
    f"device.{key}"
    for key in ("port", "baud", "timeout_s", "boot_s", "framing", "flow", "preloaded", "realtime", "speed")
}


def config_json(config: Config) -> str:
    """Every key, defaults included. Files go by name alone, since folders move and paths tell on people."""
    values = config.as_dict()
    for key, path in config.files().items():
        table, name = key.split(".")
        values[table][name] = path.name
    return json.dumps(values)


def digests(config: Config) -> dict[str, str]:
    """The SHA-256 of each data file or folder that the config names, by key."""
    return {
        key: _digest(path) for key, path in config.files().items() if key not in _FREE_KEYS and path.exists()
    }


def _digest(path: Path) -> str:
    if path.is_dir():
        files = sorted(
            entry for entry in path.iterdir() if entry.is_file() and not entry.name.startswith(".")
        )
        return hashlib.sha256("".join(map(_digest, files)).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flatten(text: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in json.loads(text).items():
        flat |= (
            {f"{name}.{key}": item for key, item in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    return flat


def _refusal(path: object, difference: str) -> InputError:
    return InputError(f"cannot resume {path}: {difference}, or record to another file")


def check_config(header: Header, config: Config, path: Path) -> None:
    """Keys that a later release has added are not in the scan, and are not compared."""
    old, new, inputs = _flatten(header.record.config or "{}"), _flatten(config_json(config)), digests(config)
    if ("device.kind" in old) != ("device.kind" in new):
        raise _refusal(
            path, "only one of the two runs has its device from a [device] table; start both alike"
        )
    for key in sorted(old, key=lambda key: not key.endswith(".kind")):
        if key in header.inputs and key in inputs:
            if header.inputs[key] != inputs[key]:
                raise _refusal(
                    path, f"the content of {key} ({new[key]!r}) has changed; put the old file back"
                )
        elif key not in _FREE_KEYS and old[key] != new.get(key):
            was, now = (
                "left out" if value is None else json.dumps(value) for value in (old[key], new.get(key))
            )
            raise _refusal(path, f"{key} was {was} and is now {now}; change it back")


def check_instrument(old: Header, new: Header, path: object) -> None:
    """Readings on another scale, or from other coils, cannot be mixed with those that are stored."""
    for name in ("gain", "saturation", "channels"):
        was, now = getattr(old, name), getattr(new, name)
        if was != now:
            raise _refusal(
                path, f"the instrument's {name} was {was} and is now {now}; use the same instrument"
            )
