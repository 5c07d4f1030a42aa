"""The `[device]` keys of instruments on a serial line."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, JsonValue, ValidationInfo, field_validator, model_validator

from devices.config_table import ConfigPath, DeviceTable, config_path
from devices.scenes import SceneName

_Positive = Annotated[float, Field(gt=0)]
_Settle = Annotated[float, Field(ge=0, le=60)]
# The modulators that a word names, and their classes.
MODULATORS = {
    "screen": "devices.camera.screen:Screen",
    "emulated": "devices.serial.emulated_modulator:EmulatedModulator",
}
_SLOW_SETTLE_S = 0.1  # covers a USB adapter's delay, and that of most screens


class _PortKeys(DeviceTable):
    instrument: ClassVar[Literal["camera", "mri"]] = "camera"

    port: str = Field(min_length=1)
    """A port's name, such as "/dev/ttyACM0" or "COM3", or a pyserial URL such as "socket://host:4001"."""
    timeout_s: float = Field(default=5.0, gt=0, le=3600)
    """How long the instrument may stay silent, or unplugged, before the scan stops."""
    average: int = Field(default=1, ge=1, le=65535)
    """Detector samples averaged into each reading."""
    gain: _Positive | None = None
    """The reading that one lit pixel of scene value 1 adds. Default: what the board reports, or else 1."""
    saturation: float | None = None
    """Readings at or above this are clipped. Default: what the board reports, if anything."""


class SerialCameraKeys(_PortKeys):
    """A board that speaks the framed protocol of docs/protocol.md."""

    kind: Literal["serial-camera"] = "serial-camera"
    baud: int = Field(default=115200, ge=50, le=100_000_000)
    """The line's speed in bits a second."""
    mode: Literal["pattern", "trigger"] | None = None
    """Send each pattern, or step a preloaded DMD. Default: "pattern" if the board can, unless `preloaded`."""
    preloaded: ConfigPath | None = None
    """Trigger mode: the folder that `sparsescan patterns` wrote, whose images the DMD holds."""
    align: Literal["index", "rewind", "manual"] = "index"
    """Trigger mode: how the board finds the DMD's first pattern."""
    settle_s: _Settle = 0.001
    """The wait between a pattern's appearance and the detector's first sample."""
    scene: SceneName | None = None
    """What the emulator shows when it is given this config. The driver does not use it."""
    ideal: bool | None = None
    """Whether the emulator's camera is free of noise and flaws. The driver does not use it."""


class PairedCameraKeys(_PortKeys):
    """A detector that prints numbers, paired with a screen or with a modulator class of the user's."""

    kind: Literal["paired-camera"] = "paired-camera"
    modulator: str
    """Either "screen", or a class as "file.py:Class" or "package.module:Class". Acquiring runs that code."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the modulator's class."""
    baud: int = Field(default=9600, ge=50, le=100_000_000)
    """The line's speed in bits a second."""
    framing: str = "8N1"
    """Data bits, parity and stop bits."""
    flow: Literal["none", "rtscts", "dsrdtr", "xonxoff"] = "none"
    """Flow control."""
    boot_s: _Settle = 0.0
    """The wait after opening the port, for boards that then reset."""
    setup: tuple[str, ...] = ()
    """Commands sent on opening. The answer to each that holds a "?" is stored in the scan."""
    cleanup: tuple[str, ...] = ()
    """Commands sent on closing."""
    query: str | None = Field(default=None, min_length=1)
    """The command that asks for one sample. Leave it out for a detector that prints without being asked."""
    terminator: str = Field("\n", min_length=1)
    """What ends a command. Answers may end in this, CR or LF."""
    extract: str | None = None
    """A regular expression whose one group holds the numbers. Default: the whole line does."""
    channels: tuple[str | float, ...] = ()
    """The name or wavelength of each number of a line. Default: their labels, or 1, 2 and so on."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where a line such as 1,5 leaves it open."""
    visa_library: str | None = None
    """For a `port` that is a VISA address: PyVISA's backend, such as "@py". Default: PyVISA's own choice."""
    scene: SceneName | None = None
    """What the emulator shows when it is given this config. The driver does not use it."""
    ideal: bool | None = None
    """Whether the emulator's camera is free of noise and flaws. The driver does not use it."""
    scale: float = 1.0
    """Multiplies each sample; negative for a detector whose output falls with light."""
    settle_s: _Settle | None = None
    """The wait between a pattern's appearance and the first sample. Default: `wait_s`."""

    @property
    def wait_s(self) -> float:
        if self.settle_s is not None:
            return self.settle_s
        return _SLOW_SETTLE_S if self.query is None or self.modulator == "screen" else 0.0

    @property
    def is_visa(self) -> bool:
        """Whether `port` is such as "GPIB0::22::INSTR", and no serial port or URL."""
        return "::" in self.port and "://" not in self.port

    @model_validator(mode="after")
    def _check_visa(self) -> Self:
        if self.is_visa and self.query is None:
            raise ValueError('a VISA instrument answers only when asked: add device.query, such as "READ?"')
        return self

    @field_validator("modulator")
    @classmethod
    def _locate(cls, value: str, info: ValidationInfo) -> str:
        """Only the spelling is checked: validating a config must never run the user's code."""
        if value.strip().casefold() in MODULATORS:
            return value.strip().casefold()
        source, _, name = value.rpartition(":")
        if name.isidentifier() and source.endswith(".py"):
            return f"{config_path(source, info)}:{name}"
        if name.isidentifier() and all(part.isidentifier() for part in source.split(".")):
            return value
        raise ValueError('write "screen", or a class as "file.py:Class" or "package.module:Class"')

    @field_validator("framing")
    @classmethod
    def _check_framing(cls, value: str) -> str:
        if not re.fullmatch("[5-8][NEOMS][12]", value.upper()):
            raise ValueError('give data bits, parity and stop bits, such as "8N1" or "7E2"')
        return value.upper()

    @field_validator("terminator")
    @classmethod
    def _check_terminator(cls, value: str) -> str:
        if "\\" in value or re.search("[0-9A-Za-z.+-]", value):
            raise ValueError(r'write the characters themselves in double quotes, such as "\r\n"')
        return value

    @field_validator("extract")
    @classmethod
    def _check_extract(cls, value: str | None) -> str | None:
        try:
            if value is not None and re.compile(value).groups != 1:
                raise ValueError(r"put one pair of brackets round the number, as in 'V=(\S+)'")
        except re.error as error:
            raise ValueError(f"not a regular expression ({error})") from None
        return value

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, value: float) -> float:
        if value == 0:
            raise ValueError("0 would erase every reading; leave it out for 1")
        return value
