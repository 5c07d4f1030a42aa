"""An image on its way to a file."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.formats.writers.colour import colour_mixing
from acquisition.scan.geometry import Geometry
from devices.arrays import Array

Voxel = tuple[float, float, float] | None


@dataclass(frozen=True, eq=False)
class Picture:
    image: Array  # [..., y, x]
    voxel_mm: Voxel  # along (z, y, x)
    metadata: Mapping[str, Any]
    axes: tuple[str, ...] = ()  # the names of those before y and x, where they are known
    geometry: Geometry | None = None
    channel_names: tuple[str | float, ...] = ()  # or wavelengths, along the last axis before y and x

    @property
    def colours(self) -> Array | None:
        """As `colour_mixing`."""
        return colour_mixing(self.channel_names)

    @property
    def stack(self) -> dict[str, int]:
        """The length of each axis before y and x. Unnamed ones count as a single axis of slices."""
        lengths = self.image.shape[:-2]
        return dict(zip(self.axes, lengths, strict=True)) if self.axes else {"slice": math.prod(lengths)}

    @property
    def planes(self) -> Geometry | None:
        return self.geometry and self.geometry.planes(self.stack.get("z"), self.voxel_mm)

    def description(self, more: Mapping[str, Any] | None = None) -> str:
        """The metadata, and `more` of it, as JSON."""
        return json.dumps({**self.metadata, **(more or {})}, default=_plain)


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
