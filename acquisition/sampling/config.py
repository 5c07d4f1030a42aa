"""What every `[sampling]` table has."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan.limits import check_shape
from devices.config_table import Table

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
    def plan(self, seed: int, frames: int = 1) -> CameraPlan | ReadoutPlan:
        """What to measure for one frame or slice, in order."""
