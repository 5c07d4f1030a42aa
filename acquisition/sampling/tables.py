"""The `[sampling]` tables of a config. A new kind is one class here and one entry in `SAMPLINGS`."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from acquisition.sampling.exposures import exposure_plan
from acquisition.sampling.hadamard import ORDERS, hadamard_patterns, scrambled_patterns
from acquisition.sampling.kspace import cartesian_positions
from acquisition.sampling.masks import read_masks
from acquisition.sampling.patterns import BinaryPatterns, CameraPlan, MaskPatterns, RandomPatterns
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.sampling.trajectories import radial_positions, spiral_positions
from acquisition.scan.limits import MAX_SLICES, check_patterns, check_shape
from devices.arrays import Array
from devices.errors import InputError, suggest
from devices.randomness import words
from devices.tables import ConfigPath, Table, config_path

_Side = Annotated[int, Field(ge=1)]


class SamplingTable(Table):
    """A `[sampling]` table. Each subclass has a literal `kind`."""

    instrument: ClassVar[Literal["camera", "mri"]]

    shape: tuple[_Side, _Side] = (128, 128)
    """The image's size in pixels, [y, x]."""
    ratio: float = Field(0.25, gt=0, le=1)
    """Measurements / pixels. A pattern and its complement count as one."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        check_shape(self.shape, "sampling.shape")
        return self

    @abstractmethod
    def plan(self, seed: int) -> CameraPlan | ReadoutPlan:
        """What to measure for one frame or slice, in order."""


class CameraSampling(SamplingTable):
    instrument = "camera"

    differential: bool = True
    """Follow each pattern by its complement; false is single-shot, with half the exposures."""
    references: bool = True
    """Add dark frames and, in a single-shot scan, all-on frames, to follow offset and drift."""

    @property
    def count(self) -> int:
        return max(1, round(self.ratio * self.shape[0] * self.shape[1]))

    @abstractmethod
    def patterns(self, seed: int) -> BinaryPatterns: ...

    def plan(self, seed: int) -> CameraPlan:
        return exposure_plan(self.patterns(seed), differential=self.differential, references=self.references)


class HadamardTable(CameraSampling):
    """The first Hadamard patterns of an order."""

    kind: Literal["hadamard"] = "hadamard"
    order: str = "cake-cutting"
    """natural, sequency, cake-cutting, zigzag, russian-doll or random."""

    @field_validator("order")
    @classmethod
    def _known_order(cls, order: str) -> str:
        if (folded := order.strip().casefold()) not in ORDERS:
            raise InputError(f"unknown order; {suggest(order, ORDERS)}")
        return folded

    def patterns(self, seed: int) -> BinaryPatterns:
        return hadamard_patterns(self.shape, self.order, self.count, seed)


class ScrambledTable(CameraSampling):
    """Random Hadamard rows over randomly permuted pixels."""

    kind: Literal["scrambled-hadamard"] = "scrambled-hadamard"

    def patterns(self, seed: int) -> BinaryPatterns:
        return scrambled_patterns(self.shape, self.count, seed)


class RandomTable(CameraSampling):
    """Masks whose mirrors are each on or off by the toss of a coin."""

    kind: Literal["random"] = "random"

    def patterns(self, seed: int) -> BinaryPatterns:
        check_patterns(self.count, self.shape, "sampling")
        return RandomPatterns(self.shape, self.count, int(words(seed, "masks", 1)[0] >> 1))


class MasksTable(CameraSampling):
    """The user's own masks. `shape` is theirs, and all of them are shown unless `ratio` is given."""

    kind: Literal["masks"] = "masks"
    ratio: float = Field(1.0, gt=0)
    """Masks to show / pixels; all of the file's."""
    file: ConfigPath
    """A (mask, y, x) `.npy` or TIFF stack, an `.npz` with `patterns`, or a folder of pictures."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_from_file(cls, table: Any, info: ValidationInfo) -> Any:
        named = isinstance(table, dict) and isinstance(table.get("file"), str | Path)
        if not named or {"shape", "ratio"} <= table.keys():
            return table
        masks = read_masks(config_path(table["file"], info))
        return {"shape": masks.shape, "ratio": len(masks) / (masks.shape[0] * masks.shape[1])} | table

    def patterns(self, seed: int) -> BinaryPatterns:
        masks = read_masks(self.file)
        if masks.shape != self.shape:
            raise InputError(f"the masks in {self.file} need sampling.shape = {list(masks.shape)}")
        if self.count > len(masks):
            raise InputError(
                f"sampling.ratio = {self.ratio:g} needs {self.count} masks and {self.file} holds "
                f"{len(masks)}: leave the ratio out to show them all"
            )
        return MaskPatterns(self.shape, masks.bits[: self.count])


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


SAMPLINGS: dict[str, type[SamplingTable]] = {
    kind: table
    for table in (
        HadamardTable,
        ScrambledTable,
        RandomTable,
        MasksTable,
        CartesianTable,
        RadialTable,
        SpiralTable,
    )
    for kind in get_args(table.model_fields["kind"].annotation)
}
