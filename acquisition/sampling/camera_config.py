"""The `[sampling]` tables of a camera."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from acquisition.sampling.config import SamplingTable
from acquisition.sampling.exposures import exposure_plan
from acquisition.sampling.hadamard import ORDERS, hadamard_patterns, scrambled_patterns
from acquisition.sampling.masks import read_masks
from acquisition.sampling.patterns import BinaryPatterns, CameraPlan, MaskPatterns, RandomPatterns
from acquisition.scan.limits import check_patterns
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


CAMERA_TABLES = (HadamardTable, ScrambledTable, RandomTable, MasksTable)
