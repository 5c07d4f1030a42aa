"""What a user may say about a file that does not describe itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from devices.arguments import (
    as_bool,
    as_float,
    as_int,
    as_list,
    as_path,
    as_shape,
    as_text,
    as_word,
    wrong_type,
)
from devices.errors import InputError, suggest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from acquisition.sampling.patterns import CameraPlan
    from devices.arrays import Array

Given = TypeVar("Given")
Kept = TypeVar("Kept")

CHOICES = {
    "trajectory_units": ("cycles/fov", "cycles/pixel", "rad/pixel", "edge"),
    "family": ("hadamard", "scrambled-hadamard", "random", "raster", "s-matrix", "fourier"),
    "readings": ("single", "pairs", "halves", "differences", "triples"),
    "decimal": ("point", "comma"),
    "image_origin": ("centre", "corner"),
    "polarity": ("rising", "falling", "complemented"),
}
_LEAST = {
    "pattern_seed": 0,
    "pattern_count": 1,
    "frames": 1,
    "centre_line": 0,
    "centre_sample": 0,
    "samples": 1,
}


class ArrayInMemory(str):
    """An array where the name of one would stand. Messages call it by this text."""

    array: Array

    def __eq__(self, other: object) -> bool:
        return self is other

    __hash__ = str.__hash__


def numeric_array(name: str, value: Any) -> Array:
    """A copy, so that the scan does not change with the original. A mapped file is left where it is."""
    import numpy as np

    try:
        array = value if isinstance(value, np.memmap) else np.array(np.ma.filled(value, 0))
    except (ValueError, TypeError):
        raise wrong_type(name, "a path or an array of numbers", value) from None
    if array.dtype.kind not in "biufc" or not array.ndim:
        raise wrong_type(name, "a path or an array of numbers", value)
    return np.asarray(array)


def _as_array_name(name: str, value: Any) -> str:
    if isinstance(value, str | PathLike):
        return str(fspath(value)) if not isinstance(value, ArrayInMemory) else value
    given = ArrayInMemory("(the array in memory)")
    given.array = numeric_array(name, value)
    return given


def _as_plan(name: str, value: Any) -> CameraPlan:
    from acquisition.sampling.patterns import CameraPlan

    plan = value.plan() if callable(getattr(value, "plan", None)) else value
    if not isinstance(plan, CameraPlan):
        raise wrong_type("plan", "a camera's config, as load_config(path) gives it", value)
    return plan


class _Option(Generic[Given, Kept]):
    """A field that takes any of the `Given` spellings, and holds it as the one that is `Kept`."""

    def __init__(self, convert: Callable[[str, Any], Kept]) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, options: object, owner: type | None = None) -> Kept | None:
        return None if options is None else vars(options)[self._name]

    def __set__(self, options: object, value: Given | None) -> None:
        vars(options)[self._name] = None if value is None else self._convert(flag(self._name), value)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the reading flag of the same name in docs/formats.md; None leaves it to the reader.

    `mask`, `trajectory` and `patterns` are arrays, or name a variable of the file being read, another file,
    or "FILE:VARIABLE". `plan` stands for `--config`: it is `load_config(path)`, or its `plan()`.
    """

    variable: _Option[str, str] = _Option(as_text)
    axes: _Option[str | Sequence[str], str] = _Option(as_list)
    shape: _Option[str | int | Sequence[int], tuple[int, int]] = _Option(as_shape)
    mask: _Option[str | PathLike[str] | ArrayLike, str] = _Option(_as_array_name)
    centred: _Option[bool, bool] = _Option(as_bool)
    trajectory: _Option[str | PathLike[str] | ArrayLike, str] = _Option(_as_array_name)
    trajectory_units: _Option[str, str] = _Option(as_word)
    plan: _Option[object, CameraPlan] = _Option(_as_plan)
    patterns: _Option[str | PathLike[str] | ArrayLike, str] = _Option(_as_array_name)
    family: _Option[str, str] = _Option(as_word)
    order: _Option[str, str] = _Option(as_word)
    pattern_seed: _Option[int, int] = _Option(as_int)
    pattern_count: _Option[int, int] = _Option(as_int)
    frames: _Option[int, int] = _Option(as_int)
    readings: _Option[str, str] = _Option(as_word)
    columns: _Option[str | int | Sequence[str | int], str] = _Option(as_list)
    decimal: _Option[str, str] = _Option(as_word)
    image_origin: _Option[str, str] = _Option(as_word)
    centre_line: _Option[int, int] = _Option(as_int)
    centre_sample: _Option[int, int] = _Option(as_int)
    delay: _Option[int, int] = _Option(as_int)
    polarity: _Option[str, str] = _Option(as_word)
    samples: _Option[float, float] = _Option(as_float)
    sync: _Option[str | int, str] = _Option(as_list)
    sequence: _Option[str | PathLike[str], str] = _Option(lambda name, value: str(as_path(name, value)))

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(f"unknown {flag(name)} '{value}': {suggest(value, choices)}")
        for name, least in _LEAST.items():
            if (value := getattr(self, name)) is not None and not least <= value < 1 << 63:
                raise InputError(f"{flag(name)} must be {least} or more, not {value}")
        sources = self.given("plan", "patterns") + self.given("family", "order")[:1]
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} each describe the patterns: give only one of them")
        if self.order is not None and self.family in ("scrambled-hadamard", "random"):
            raise InputError(f"--order has no effect on --family {self.family}: leave one of them out")

    def given(self, *names: str) -> list[str]:
        """The flags of those fields that are set, among `names` or else among all."""
        return [flag(n) for n in names or (f.name for f in fields(self)) if getattr(self, n) is not None]


def flag(name: str) -> str:
    return "--config" if name == "plan" else "--" + name.replace("_", "-")
