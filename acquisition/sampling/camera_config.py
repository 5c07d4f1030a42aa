"""The `[sampling]` tables of a camera."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from acquisition.sampling.config import SamplingTable
from acquisition.sampling.exposures import exposure_plan, three_step_plan
from acquisition.sampling.fourier import fourier_patterns
from acquisition.sampling.hadamard import ORDERS, hadamard_patterns, scrambled_patterns
from acquisition.sampling.masks import read_masks
from acquisition.sampling.patterns import (
    BinaryPatterns,
    CameraPlan,
    FourierPatterns,
    MaskPatterns,
    RandomPatterns,
)
from acquisition.sampling.raster import raster_patterns
from acquisition.sampling.simplex import simplex_patterns, simplex_size
from acquisition.scan.limits import check_patterns, check_shape
from devices.config_table import ConfigPath, config_path
from devices.errors import InputError, suggest
from devices.randomness import words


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
    def patterns(self, seed: int) -> BinaryPatterns | FourierPatterns: ...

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


class RasterTable(CameraSampling):
    """One pixel at a time."""

    kind: Literal["raster"] = "raster"
    order: Literal["rows", "serpentine", "random"] | None = None
    """Default: rows for a whole raster; random for a partial one, whose rows would miss the bottom."""
    differential: bool = False
    """Follow each pixel by its complement, which is all the others."""

    def patterns(self, seed: int) -> BinaryPatterns:
        is_whole = self.count == self.shape[0] * self.shape[1]
        order = self.order or ("rows" if is_whole else "random")
        return raster_patterns(self.shape, order, self.count, seed)


class SimplexTable(CameraSampling):
    """Shifts of one cyclic S-matrix mask. A ratio of 1 shows all: at times a few more than pixels."""

    kind: Literal["s-matrix"] = "s-matrix"
    order: Literal["cyclic", "random"] | None = None
    """Default: cyclic for a whole set; random for a part, as neighbouring shifts read nearly the same."""

    def patterns(self, seed: int) -> BinaryPatterns:
        if self.count == self.shape[0] * self.shape[1]:
            return simplex_patterns(self.shape, self.order or "cyclic", simplex_size(self.count), seed)
        return simplex_patterns(self.shape, self.order or "random", self.count, seed)


class FourierTable(CameraSampling):
    """Phase-shifted fringes. A frequency's cosine and sine are two measurements."""

    kind: Literal["fourier"] = "fourier"
    order: Literal["low-first", "variable-density"] = "low-first"
    """By rising frequency, or at random with odds that fall with the frequency."""
    steps: int | None = Field(None, ge=3, le=4)
    """Exposures to a frequency. Default: 4, which are two pairs; or 3 if not `differential`."""
    dither: int | None = Field(None, ge=2, le=32)
    """The bitmaps are this many times finer than the image. Default: 4, or up to 8 for a small image."""

    @property
    def _has_three_steps(self) -> bool:
        return self.steps == 3 if self.steps else not self.differential

    def patterns(self, seed: int) -> FourierPatterns:
        patterns = fourier_patterns(
            self.shape, self.order, self.count, seed, dither=self.dither, whole=self._has_three_steps
        )
        check_shape([side * patterns.dither for side in self.shape], "sampling.shape times sampling.dither")
        return patterns

    def plan(self, seed: int) -> CameraPlan:
        if self._has_three_steps:
            return three_step_plan(self.patterns(seed), references=self.references)
        return exposure_plan(self.patterns(seed), references=self.references)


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


CAMERA_TABLES = (
    HadamardTable,
    ScrambledTable,
    RandomTable,
    RasterTable,
    SimplexTable,
    FourierTable,
    MasksTable,
)
