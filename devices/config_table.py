"""The base of every table in a config file."""

import os
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from devices.arrays import Shape
from devices.protocols import Camera, Scanner


def config_path(path: str | Path, info: ValidationInfo) -> Path:
    """`path` from the folder of the config being validated; for one made in Python, the working folder."""
    folder = (info.context or {}).get("folder", ".")
    return Path(folder, os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises for "~scene.png")


ConfigPath = Annotated[Path, AfterValidator(config_path)]


class Table(BaseModel):
    """Frozen, with no unknown keys and no NaN. The docstring under a field describes that key."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class DeviceTable(Table):
    """A `[device]` table. Each subclass has a literal `kind`."""

    instrument: ClassVar[Literal["camera", "mri"]]

    @abstractmethod
    def build(self, shape: Shape, seed: int) -> Camera | Scanner:
        """The instrument for an image of this shape, not yet opened."""
