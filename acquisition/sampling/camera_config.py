"""The `[sampling]` tables of a camera."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from acquisition.sampling.config import SamplingTable
from acquisition.sampling.exposures import exposure_plan, three_step_plan
from acquisition.sampling.fourier import fourier_patterns
from acquisition.sampling.hadamard import DRAWN_ORDERS, ORDERS, hadamard_patterns, scrambled_patterns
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
from acquisition.scan.limits import check_measurements, check_patterns, check_shape
from devices.config_table import ConfigPath, config_path
from devices.errors import InputError, suggest
from devices.randomness import words


class CameraSampling(SamplingTable):
    instrument = "camera"

    differential: bool = True
    """Follow each pattern by its complement; false is single-shot, with half the exposures."""
    references: bool = True
    """Add dark frames and, in a single-shot scan, all-on frames, to follow offset and drift."""
    vary: bool = False
    """Give each frame patterns of its own."""

    @property
    def count(self) -> int:
        return max(1, round(self.ratio * self.shape[0] * self.shape[1]))

    @abstractmethod
    def patterns(self, seed: int) -> BinaryPatterns | FourierPatterns: ...

    def plan(self, seed: int, frames: int = 1) -> CameraPlan:
        plan = self._first_frame(seed)
        if not self.vary:
            return plan
        if advice := self._why_fixed():
            raise InputError(f"sampling.vary needs patterns that are drawn at random: {advice}, or remove it")
        check_measurements(frames * len(plan), "frames and sampling.vary")
        later = [self.patterns(int(word)) for word in words(seed, "frames", frames - 1)]
        return plan.showing([plan.patterns, *later])

    def _first_frame(self, seed: int) -> CameraPlan:
        return exposure_plan(self.patterns(seed), differential=self.differential, references=self.references)

    def _why_fixed(self) -> str | None:
        """What to change so that the seed chooses the patterns; None if it does."""
        return None


class HadamardTable(CameraSampling):
    """The first Hadamard patterns of an order."""

    kind: Literal["hadamard"] = "hadamard"
    order: str = "cake-cutting"
    """natural, sequency, cake-cutting, zigzag, russian-doll, random or variable-density."""

    @field_validator("order")
    @classmethod
    def _known_order(cls, order: str) -> str:
        if (folded := order.strip().casefold()) not in ORDERS:
            raise InputError(f"unknown order; {suggest(order, ORDERS)}")
        return folded

    def patterns(self, seed: int) -> BinaryPatterns:
        return hadamard_patterns(self.shape, self.order, self.count, seed)

    def _why_fixed(self) -> str | None:
        return None if self.order in DRAWN_ORDERS else 'set sampling.order = "variable-density"'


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

    def _why_fixed(self) -> str | None:
        return None if self.order in (None, "random") else 'set sampling.order = "random"'


class SimplexTable(CameraSampling):
    """Shifts of one cyclic S-matrix mask. A ratio of 1 shows all: at times a few more than pixels."""

    kind: Literal["s-matrix"] = "s-matrix"
    order: Literal["cyclic", "random"] | None = None
    """Default: cyclic for a whole set; random for a part, as neighbouring shifts read nearly the same."""

    def patterns(self, seed: int) -> BinaryPatterns:
        if self.count == self.shape[0] * self.shape[1]:
            return simplex_patterns(self.shape, self.order or "cyclic", simplex_size(self.count), seed)
        return simplex_patterns(self.shape, self.order or "random", self.count, seed)

    def _why_fixed(self) -> str | None:
        return None if self.order in (None, "random") else 'set sampling.order = "random"'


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

    def _why_fixed(self) -> str | None:
        is_drawn = self.order == "variable-density" and not self._has_three_steps
        return None if is_drawn else 'set sampling.order = "variable-density" and sampling.steps = 4'

    def _first_frame(self, seed: int) -> CameraPlan:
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

    def _why_fixed(self) -> str | None:
        return "show all your masks as one frame and reconstruct with --frame-length"


CAMERA_TABLES = (
    HadamardTable,
    ScrambledTable,
    RandomTable,
    RasterTable,
    SimplexTable,
    FourierTable,
    MasksTable,
)
