"""The config of an acquisition: which instrument, and what it should measure. See docs/config.md."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from acquisition.presets import presets
from acquisition.sampling.camera_config import FourierTable, RasterTable, SimplexTable
from acquisition.sampling.config import SamplingTable
from acquisition.sampling.fourier import FOURIER_ORDERS
from acquisition.sampling.hadamard import ORDERS
from acquisition.sampling.kinds import SAMPLINGS
from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.raster import RASTER_ORDERS
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.sampling.simplex import SHIFT_ORDERS
from acquisition.scan.limits import MAX_SLICES
from acquisition.toml import parse_assignment, read_toml
from acquisition.validate import T, choose, fold_keys, validate
from devices.arguments import as_path
from devices.camera.simulated_config import SimulatedCameraTable
from devices.config_table import DeviceTable, Table
from devices.errors import InputError, suggest
from devices.mri.scanner_config import SimulatedMriTable
from devices.protocols import Camera
from devices.scenes import BUILT_IN
from devices.serial.port_config import PairedCameraTable, SerialCameraTable

log = logging.getLogger("sparsescan")

DEVICES: dict[str, type[DeviceTable]] = {
    "simulated-camera": SimulatedCameraTable,
    "simulated-mri": SimulatedMriTable,
    "serial-camera": SerialCameraTable,
    "paired-camera": PairedCameraTable,
}
_TABLES: dict[str, Mapping[str, type[Table]]] = {"device": DEVICES, "sampling": SAMPLINGS}
_PRETENCE = ("scene", "ideal", "realtime", "speed")  # only a simulator has use for these
_PATH_KEYS = ("scene", "file", "preloaded", "modulator")


class TopTable(Table):
    """The keys above the first table."""

    seed: int = Field(0, ge=0, lt=1 << 63)
    """Fixes the random choices of the sampling and of a simulator."""
    frames: int = Field(1, ge=1, le=MAX_SLICES)
    """How often the whole plan is measured."""
    block: int | None = Field(None, ge=1)
    """Exposures or readouts to each block that a hook is given. Default: whatever has just been stored."""


@dataclass(frozen=True, kw_only=True)
class Config:
    """A checked config, as `load_config` returns it. `device` is None if it has no such table."""

    seed: int
    frames: int
    block: int | None
    device: DeviceTable | None
    sampling: SamplingTable
    source: Path | None = field(default=None, compare=False)  # the file it was read from

    def plan(self) -> CameraPlan | ReadoutPlan:
        """The exposures of one frame, or the readouts of one slice."""
        return self.sampling.plan(self.seed, self.frames)

    def as_dict(self, *, defaults: bool = True) -> dict[str, Any]:
        """Plain JSON values that `load_config` takes back; without `defaults`, only the keys given."""
        values = {key: getattr(self, key) for key in TopTable.model_fields}
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                values[name] = {"kind": table.kind} | table.model_dump(
                    mode="json", exclude_unset=not defaults
                )
        return values

    def files(self) -> dict[str, Path]:
        """The paths in the config, by key. The tables have made each of them absolute."""
        return {
            f"{name}.{key}": Path(value)
            for name in _TABLES
            for key, value in getattr(self, name) or ()
            if isinstance(value, Path) or (key in _PATH_KEYS and value and Path(value).is_absolute())
        }


def build_camera(table: DeviceTable, plan: CameraPlan, seed: int, frames: int = 1) -> Camera:
    """The camera of a `[device]` table for this plan's bitmaps, not yet opened."""
    if isinstance(table, SimulatedCameraTable):
        return table.build(
            plan.bitmap_shape, seed, dither=plan.dither, frames=frames, exposures_per_frame=len(plan)
        )
    camera = table.build(plan.bitmap_shape, seed)
    assert isinstance(camera, Camera)
    return camera


ConfigSource = Config | Mapping[str, Any] | str | os.PathLike[str]


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | Iterable[str] = ()) -> Config:
    """Read and check a TOML file, a preset by name, a dict, or another Config.

    `overrides` is such as {"sampling.ratio": 0.2} or ["sampling.ratio=0.2"]. A key may name a whole table,
    and None removes it. Paths are relative to the config file; an override's is first looked for in the
    working folder.
    """
    values, path, folder = _read(source)
    if isinstance(overrides, str):
        overrides = [overrides]
    changes = overrides.items() if isinstance(overrides, Mapping) else map(parse_assignment, overrides)
    changed = {key.strip().casefold(): _found_here(key, value) for key, value in changes}
    try:
        return _build(_overridden(_folded(values), changed), folder, path)
    except InputError as error:
        if isinstance(source, Config | Mapping):
            raise
        raise InputError(f"{source}: {error}") from None


def _read(source: ConfigSource) -> tuple[Mapping[str, Any], Path | None, Path]:
    """The values, their file, and the folder that their paths start from."""
    if isinstance(source, Config):
        return (
            source.as_dict(defaults=False),
            source.source,
            source.source.parent if source.source else Path(),
        )
    if isinstance(source, Mapping):
        return source, None, Path()
    path, known = as_path("a config", source), presets()
    if os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises for a name that is too long)
        return read_toml(path), path.absolute(), path.parent
    if preset := known.get(str(source).casefold()):
        return read_toml(preset), None, Path()
    if os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f"{path} is {'a folder' if path.is_dir() else 'not a file'}: name a TOML config file"
        )
    neighbours = [str(file) for file in path.parent.glob("*.toml")][:50]
    raise InputError(
        f"{str(path)[:300]} is not a file or a preset: {suggest(str(path), [*neighbours, *known])}"
    )


def _found_here(key: str, value: Any) -> Any:
    """A path on the command line means what the shell completed, wherever the config lies."""
    is_path = key.rpartition(".")[2].casefold() in _PATH_KEYS and isinstance(value, str | Path)
    if is_path and str(value).casefold() not in (*BUILT_IN, "screen") and os.path.exists(value):  # noqa: PTH110
        return str(Path(value).absolute())
    return value


def _folded(values: Mapping[str, Any]) -> dict[str, Any]:
    folded = fold_keys(values, "")
    for name in _TABLES.keys() & folded.keys():
        if isinstance(folded[name], Table):
            folded[name] = {"kind": folded[name].kind} | folded[name].model_dump(exclude_unset=True)
        if isinstance(folded[name], Mapping):
            folded[name] = fold_keys(folded[name], f"{name}.")
        elif folded[name] is not None:
            raise InputError(f"{name} must be one table: write [{name}] on a line, and its keys below")
    return {key: value for key, value in folded.items() if value is not None}


def _overridden(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for name, kinds in _TABLES.items():
        # With another kind, the keys that only the old kind has are dropped rather than refused.
        old, new = (
            kinds.get(str(kind).casefold())
            for kind in (values.get(name, {}).get("kind"), changes.get(f"{name}.kind"))
        )
        if old and new:
            stale = old.model_fields.keys() - new.model_fields.keys()
            if old is not new:  # an order means something else in each kind, and so may a pair
                stale |= {"order", "differential"} if new is RasterTable else {"order"}
            values[name] = {key: value for key, value in values[name].items() if key not in stale}
    for key, value in changes.items():
        *tables, last = key.split(".")
        table = values
        for name in tables:
            if not isinstance(table.setdefault(name, {}), Mapping):
                raise InputError(f"cannot set {key}: {name} is not a table")
            table[name] = table = dict(table[name])
        table[last] = value
        values = _folded(values)
    return values


def _build(values: dict[str, Any], folder: Path, source: Path | None) -> Config:
    _check_keys(values, [*TopTable.model_fields, *_TABLES], "")
    top = validate(TopTable, {key: values[key] for key in values if key not in _TABLES}, "", folder)
    if "sampling" not in values:
        raise InputError("the [sampling] table is missing: run sparsescan init for a config to start from")
    device = _table(DEVICES, values["device"], "device.", folder) if "device" in values else None
    sampling = _table(SAMPLINGS, values["sampling"], "sampling.", folder)
    if device is not None and device.instrument != sampling.instrument:
        fitting = [kind for kind, table in SAMPLINGS.items() if table.instrument == device.instrument]
        raise InputError(
            f"sampling.kind = {values['sampling']['kind']!r} does not suit device.kind = "
            f"{values['device']['kind']!r}: choose from {', '.join(fitting)}"
        )
    return Config(**dict(top), device=device, sampling=sampling, source=source)


def _table(kinds: Mapping[str, type[T]], values: Mapping[str, Any], prefix: str, folder: Path) -> T:
    values = {key: value for key, value in values.items() if value is not None}
    if "kind" not in values:  # perhaps it is mistyped
        _check_keys(values, {key: None for table in kinds.values() for key in table.model_fields}, prefix)
    table = kinds[kind := choose(values.get("kind"), kinds, f"{prefix}kind")]
    if issubclass(table, SamplingTable) and "order" in values and "order" not in table.model_fields:
        # Trying another kind is the commonest edit, and no order could change what that kind measures.
        log.warning("sampling.order is ignored: it is for kind hadamard, not %s", kind)
        del values["order"]
    elif _is_hadamard_order_left_over(table, values):
        log.warning("sampling.order is ignored: %s is for kind hadamard, not %s", values.pop("order"), kind)
    if issubclass(table, SerialCameraTable | PairedCameraTable):
        # The file that `init camera` wrote becomes a bench's by its kind and port alone.
        values = {
            key: value for key, value in values.items() if key in table.model_fields or key not in _PRETENCE
        }
    for key in values:
        if key not in table.model_fields and (others := [k for k in kinds if key in kinds[k].model_fields]):
            raise InputError(f"{prefix}{key} is for kind {' or '.join(others)}, not {kind}: remove it")
    _check_keys(values, table.model_fields, prefix)
    return validate(table, values, prefix, folder)


def _is_hadamard_order_left_over(table: type[Table], values: Mapping[str, Any]) -> bool:
    own = {RasterTable: RASTER_ORDERS, SimplexTable: SHIFT_ORDERS, FourierTable: FOURIER_ORDERS}
    order = str(values.get("order")).strip().casefold()
    return any(table is kind and order in ORDERS and order not in orders for kind, orders in own.items())


def _check_keys(values: Iterable[str], known: Iterable[str], prefix: str) -> None:
    for key in values:
        if key in known:
            continue
        homes = [
            name for name, kinds in _TABLES.items() if any(key in t.model_fields for t in kinds.values())
        ]
        if key in TopTable.model_fields:
            advice = f"it belongs above the first table, as plain {key}"
        elif homes:
            advice = f"it belongs in [{homes[0]}], as {homes[0]}.{key}"
        else:
            advice = suggest(key, known)
        raise InputError(f"unknown key {(prefix + key)[:80]!r}: {advice}")
