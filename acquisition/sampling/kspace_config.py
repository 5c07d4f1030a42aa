"""The `[sampling]` tables of an MRI scan."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from acquisition.sampling.config import SamplingTable
from acquisition.sampling.kspace import cartesian_positions
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.sampling.trajectories import radial_positions, spiral_positions
from acquisition.scan.limits import MAX_SLICES, check_measurements
from devices.arrays import Array


class MriSampling(SamplingTable):
    instrument = "mri"

    slices: int = Field(1, ge=1, le=MAX_SLICES)
    """Slices, each sampled alike."""
    vary: bool = False
    """Give each frame samples of its own."""

    @abstractmethod
    def positions(self, seed: int, frame: int = 0) -> Array: ...

    def plan(self, seed: int, frames: int = 1) -> ReadoutPlan:
        first, by_frame = self.positions(seed), None
        if self.vary and frames > 1:
            check_measurements(frames * first.size // 2, "frames and sampling.vary")
            by_frame = np.stack([first, *(self.positions(seed, frame) for frame in range(1, frames))])
        is_volume = isinstance(self, StarsTable) and self.slices > 1
        return ReadoutPlan(
            self.shape, first, isinstance(self, CartesianTable), self.slices, by_frame, is_volume
        )


class CartesianTable(MriSampling):
    """Whole lines (at random or regular) or single points (at random or Poisson disc) of the k-space grid."""

    kind: Literal["lines", "regular-lines", "points", "poisson"] = "lines"
    calibration: int | None = Field(None, ge=0)
    """Width of the fully sampled centre: 24 (16 up to 128 lines), within half of the measurements."""
    partial_fourier: float = Field(1.0, ge=0.5, le=1)
    """The fraction of k-space, along y, that is sampled at all; 0.5 is half k-space."""

    def positions(self, seed: int, frame: int = 0) -> Array:
        centre, part = self.calibration, self.partial_fourier
        return cartesian_positions(
            self.kind,
            self.shape,
            self.ratio,
            calibration=centre,
            partial_fourier=part,
            seed=seed,
            frame=frame,
        )


class SpokesSampling(MriSampling):
    ratio: float = Field(0.25, gt=0, le=2)
    """Samples / pixels. Spokes meet the Nyquist rate at 1.57."""
    angles: Literal["golden", "uniform"] = "golden"
    """Turn by the golden angle, or divide the half circle evenly."""
    oversampling: int = Field(1, ge=1, le=4)
    """Sample each spoke this many times more finely, on top of `ratio`; scanners use 2."""

    def positions(self, seed: int, frame: int = 0) -> Array:
        return radial_positions(
            self.shape,
            self.ratio,
            golden=self.angles == "golden",
            oversampling=self.oversampling,
            frame=frame,
        )


class RadialTable(SpokesSampling):
    """Spokes through the centre of k-space."""

    kind: Literal["radial"] = "radial"


class StarsTable(SpokesSampling):
    """A 3-D scan: the same spokes at every kz."""

    kind: Literal["stack-of-stars"] = "stack-of-stars"
    slices: int = Field(8, ge=1, le=MAX_SLICES)
    """Partitions along kz, which become as many slices."""


class SpiralTable(MriSampling):
    """A variable-density spiral."""

    kind: Literal["spiral"] = "spiral"
    interleaves: int | None = Field(None, ge=1, le=4096)
    """Arms, each one readout: 16, or fewer where they would be short."""

    def positions(self, seed: int, frame: int = 0) -> Array:
        return spiral_positions(self.shape, self.ratio, interleaves=self.interleaves, frame=frame)


KSPACE_TABLES = (CartesianTable, RadialTable, StarsTable, SpiralTable)
