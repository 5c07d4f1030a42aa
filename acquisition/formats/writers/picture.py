"""An image on its way to a file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from devices.arrays import Array

Voxel = tuple[float, float, float] | None


@dataclass(frozen=True, eq=False)
class Picture:
    image: Array  # [..., y, x]
    voxel_mm: Voxel  # along (z, y, x)
    metadata: Mapping[str, Any]

    def description(self, more: Mapping[str, Any] | None = None) -> str:
        """The metadata, and `more` of it, as JSON."""
        return json.dumps({**self.metadata, **(more or {})}, default=_plain)


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
