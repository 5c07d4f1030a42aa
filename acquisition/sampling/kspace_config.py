"""The `[sampling]` tables of an MRI scan."""

from abc import abstractmethod
from typing import Literal

from pydantic import Field

from acquisition.sampling.config import SamplingTable
from acquisition.sampling.kspace import cartesian_positions
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.sampling.trajectories import radial_positions, spiral_positions
from acquisition.scan.limits import MAX_SLICES
from devices.arrays import Array


class MriSampling(SamplingTable):
    instrument = "mri"

    slices: int = Field(1, ge=1, le=MAX_SLICES)
    """Slices, each sampled alike."""

    @abstractmethod
    def positions(self, seed: int) -> Array: ...

    def plan(self, seed: int) -> ReadoutPlan:
        return ReadoutPlan(self.shape, self.positions(seed), isinstance(self, CartesianTable), self.slices)


class CartesianTable(MriSampling):
    """Whole lines (at random or regular) or single points (at random or Poisson disc) of the k-space grid."""

    kind: Literal["lines", "regular-lines", "points", "poisson"] = "lines"
    calibration: int | None = Field(None, ge=0)
    """Width of the fully sampled centre: 24 (16 up to 128 lines), within half of the measurements."""
    partial_fourier: float = Field(1.0, ge=0.5, le=1)
    """The fraction of k-space, along y, that is sampled at all; 0.5 is half k-space."""

    def positions(self, seed: int) -> Array:
        centre, part = self.calibration, self.partial_fourier
        return cartesian_positions(
            self.kind, self.shape, self.ratio, calibration=centre, partial_fourier=part, seed=seed
        )


class RadialTable(MriSampling):
    """Spokes through the centre of k-space."""

    kind: Literal["radial"] = "radial"
    ratio: float = Field(0.25, gt=0, le=2)
    """Samples / pixels. Spokes meet the Nyquist rate at 1.57."""
    angles: Literal["golden", "uniform"] = "golden"
    """Turn by the golden angle, or divide the half circle evenly."""
    oversampling: int = Field(1, ge=1, le=4)
    """Sample each spoke this many times more finely, on top of `ratio`; scanners use 2."""

    def positions(self, seed: int) -> Array:
        return radial_positions(
            self.shape, self.ratio, golden=self.angles == "golden", oversampling=self.oversampling
        )


class SpiralTable(MriSampling):
    """A variable-density spiral."""

    kind: Literal["spiral"] = "spiral"
    interleaves: int | None = Field(None, ge=1, le=4096)
    """Arms, each one readout: 16, or fewer where they would be short."""

    def positions(self, seed: int) -> Array:
        return spiral_positions(self.shape, self.ratio, interleaves=self.interleaves)


KSPACE_TABLES = (CartesianTable, RadialTable, SpiralTable)
