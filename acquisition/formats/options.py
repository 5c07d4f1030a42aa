"""What a user may say about a file that does not describe itself."""

from __future__ import annotations

from dataclasses import dataclass, fields
from os import PathLike, fspath
from typing import TYPE_CHECKING

from devices.errors import InputError, suggest

if TYPE_CHECKING:
    from acquisition.sampling.patterns import CameraPlan

CHOICES = {
    "trajectory_units": ("cycles/fov", "cycles/pixel", "rad/pixel", "edge"),
    "family": ("hadamard", "scrambled-hadamard", "random"),
    "readings": ("single", "pairs", "halves", "differences"),
    "decimal": ("point", "comma"),
    "image_origin": ("centre", "corner"),
    "polarity": ("rising", "falling", "complemented"),
}
_LEAST = {"pattern_seed": 0, "pattern_count": 1, "frames": 1, "centre_line": 0, "centre_sample": 0}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the reading flag of the same name in docs/formats.md; None leaves it to the reader.

    `mask`, `trajectory` and `patterns` name a variable of the file being read, another file, or
    "FILE:VARIABLE". `plan` stands for `--config`: it is `load_config(path).plan()`.
    """

    variable: str | None = None
    axes: str | None = None
    shape: tuple[int, int] | None = None
    mask: str | None = None
    centred: bool | None = None
    trajectory: str | None = None
    trajectory_units: str | None = None
    plan: CameraPlan | None = None
    patterns: str | None = None
    family: str | None = None
    order: str | None = None
    pattern_seed: int | None = None
    pattern_count: int | None = None
    frames: int | None = None
    readings: str | None = None
    columns: str | None = None
    decimal: str | None = None
    image_origin: str | None = None
    centre_line: int | None = None
    centre_sample: int | None = None
    delay: int | None = None
    polarity: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(f"unknown {flag(name)} '{value}': {suggest(value, choices)}")
        if self.shape is not None and (len(self.shape) != 2 or min(self.shape) < 1):
            raise InputError(f"--shape must be two positive sizes, rows then columns, not {self.shape}")
        for name, least in _LEAST.items():
            if (value := getattr(self, name)) is not None and not least <= value < 1 << 63:
                raise InputError(f"{flag(name)} must be {least} or more, not {value}")
        for name in ("mask", "trajectory", "patterns"):
            if isinstance(getattr(self, name), PathLike):
                object.__setattr__(self, name, fspath(getattr(self, name)))
        sources = self.given("plan", "patterns") + self.given("family", "order")[:1]
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} each describe the patterns: give only one of them")
        if self.order is not None and self.family not in (None, "hadamard"):
            raise InputError(f"--order has no effect on --family {self.family}: leave one of them out")

    def given(self, *names: str) -> list[str]:
        """The flags of those fields that are set, among `names` or else among all."""
        return [flag(n) for n in names or (f.name for f in fields(self)) if getattr(self, n) is not None]


def flag(name: str) -> str:
    return "--config" if name == "plan" else "--" + name.replace("_", "-")
