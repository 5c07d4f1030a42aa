"""The base of every table in a config file."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from devices.arrays import Shape
from devices.protocols import Camera, Scanner


def config_folder(info: ValidationInfo) -> Path:
    """The folder of the config file being validated; the working folder for a config made in Python."""
    return Path((info.context or {}).get("folder", "."))


def _resolve(path: Path, info: ValidationInfo) -> Path:
    return (config_folder(info) / path.expanduser()).absolute()


ConfigPath = Annotated[Path, AfterValidator(_resolve)]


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
