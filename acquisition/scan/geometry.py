"""Where the slices of an MRI scan lie in the patient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array

_SQUARE = 1e-2  # directions are stored in single precision, and sometimes to three decimals
_EVEN_MM = 0.05  # how far a slice may lie from its place in an even stack


@dataclass(frozen=True, eq=False)
class Geometry:
    """In DICOM's coordinates, as in ISMRMRD: x to the patient's left, y to the back, z to the head.

    Each array has an entry for each slice, or for each slab of a 3-D scan.
    """

    centres_mm: Array  # (slice, 3): of the voxel at index n // 2 along each of its axes
    directions: Array  # (slice, 3, 3): the unit vectors along the image's z, y and x

    @classmethod
    def of(cls, rows: Array) -> "Geometry | None":
        """From (slice, 4, 3): each centre, then its directions. None unless those are orthonormal."""
        rows = np.asarray(rows, float)
        if not np.isfinite(rows).all() or np.abs(rows).max() > 1e6:
            return None
        directions = rows[:, 1:]
        is_square = np.allclose(directions @ directions.mT, np.eye(3), atol=_SQUARE)
        return cls(rows[:, 0], directions) if is_square else None

    @property
    def rows(self) -> Array:
        """As `of` takes them, and as files store them."""
        return np.concatenate([self.centres_mm[:, None], self.directions], axis=1)

    def cut(self, axis: int, count: int, step_mm: float) -> "Geometry":
        """Each slab as `count` slices across one of its axes (z, y, x); the other two become y and x."""
        directions = self.directions[:, [axis, *(other for other in range(3) if other != axis)]]
        offsets_mm = (np.arange(count) - count // 2) * step_mm
        centres = self.centres_mm[:, None] + offsets_mm[:, None] * directions[:, None, 0]
        return Geometry(centres.reshape(-1, 3), directions.repeat(count, axis=0))

    def planes(self, depth: int | None, voxel_mm: Sequence[float] | None) -> "Geometry":
        """With an entry for each plane in space: the slabs of a 3-D scan are `depth` planes each."""
        return self.cut(0, depth, voxel_mm[0]) if depth and voxel_mm else self

    def plane(self, number: int) -> "Geometry":
        """Of one image of a stack, whose slices count fastest."""
        place = [number % len(self.centres_mm)]
        return Geometry(self.centres_mm[place], self.directions[place])

    def slice_step_mm(self, thickness_mm: float) -> Array | None:
        """The vector from each slice to the next. None unless they are parallel and evenly spaced."""
        count, centres = len(self.centres_mm), self.centres_mm
        if count == 1:
            return np.asarray(self.directions[0, 0] * thickness_mm)
        step = (centres[-1] - centres[0]) / (count - 1)
        is_even = np.allclose(centres, centres[0] + np.arange(count)[:, None] * step, 0, _EVEN_MM)
        is_parallel = np.allclose(self.directions, self.directions[0], atol=_SQUARE)
        is_stacked = abs(step @ self.directions[0, 0]) > _EVEN_MM
        return np.asarray(step) if is_even and is_parallel and is_stacked else None
