"""Hardware-in-the-loop tests with no hardware: the emulator and the device contract. See docs/testing.md."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

from acquisition.config import Config, ConfigSource, build_camera, load_config
from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.limits import check_shape
from devices.arrays import Shape
from devices.camera.simulated_config import SimulatedCameraTable
from devices.contract import check_camera, check_scanner
from devices.errors import InputError
from devices.protocols import Camera, Scanner
from devices.serial.board import Bench
from devices.serial.emulator import Server, check_line
from devices.serial.port_config import PairedCameraTable, SerialCameraTable
from devices.serial.text_emulator import TextServer

__all__ = ["Emulator", "check_device"]

_EXPOSURES, _READOUTS = 48, 6  # of a plan, that the contract measures
_METER = {"kind": "paired-camera", "modulator": "emulated", "query": "READ?", "setup": ["*IDN?", "SYST:ERR?"]}


class Emulator:
    """A config's simulated camera behind a real port, for the length of a `with` block.

    `config` is anything that `load_config` takes; unless its device is a simulated camera, the default one is
    served, with the config's `scene` and `ideal`. It is served as a board or, for a paired camera or with
    `text`, as a detector that prints numbers and a modulator. `faults` is the chance that a frame or a sample
    meets one, drawn from the config's seed. `baud` slows the line to that speed. `tcp` serves a loopback
    port, as on Windows, in place of a pseudo-terminal.
    """

    def __init__(
        self,
        config: ConfigSource,
        *,
        faults: float = 0.0,
        baud: int | None = None,
        tcp: bool = False,
        text: bool = False,
    ) -> None:
        self._config = load_config(config)
        table, plan = _simulated(self._config)
        check_line(faults, baud)

        def build(shape: Shape) -> Camera:
            check_shape(shape, "sampling.shape")
            dither = plan.dither if shape == plan.bitmap_shape else 1
            seed, frames = self._config.seed, self._config.frames
            return table.build(shape, seed, dither=dither, frames=frames, exposures_per_frame=len(plan))

        self._server: Server | TextServer
        line: dict[str, Any] = {"faults": faults, "seed": self._config.seed, "baud": baud, "tcp": tcp}
        if isinstance(keys := self._config.device, PairedCameraTable):
            self._server = TextServer(build, plan.bitmap_shape, keys, **line)
        elif text:
            keys = PairedCameraTable.model_validate(_METER | {"port": "none yet"})
            self._server = TextServer(build, plan.bitmap_shape, keys, **line)
        else:
            exposure_s = 1 / (table.pattern_rate_hz * table.speed) if table.realtime else 0.0
            self._server = Server(Bench(build, partial(bitmaps, plan), plan.period, exposure_s), **line)

    def __enter__(self) -> Self:
        self._server.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.__exit__(*exception)

    @property
    def port(self) -> str:
        """The name or pyserial URL to open."""
        return self._server.port

    @property
    def parked(self) -> bool:
        """Whether the mirrors are in their safe state."""
        return self._server.parked

    @property
    def running(self) -> bool:
        return self._server.running

    def counters(self) -> Mapping[str, int]:
        """The `frames` or `samples` so far, and how often each fault struck."""
        return self._server.counters()

    def stop(self) -> None:
        """Pull the plug for good."""
        self._server.stop()

    @property
    def overrides(self) -> dict[str, Any]:
        """What turns the config into one for this emulator, as `load_config` and `--set` take it."""
        device, port = self._config.device, self.port
        if isinstance(self._server, Server):
            if isinstance(device, SerialCameraTable):
                return {"device.port": port}
            return {"device": {"kind": "serial-camera", "port": port}}
        info = self._server.info()
        keys: dict[str, Any] = {"port": port, "gain": info.gain, "saturation": info.saturation}
        keys |= {"modulator": "emulated", "options": {"port": self._server.modulator_port}}
        if not isinstance(device, PairedCameraTable):
            return {"device": _METER | {key: value for key, value in keys.items() if value is not None}}
        # It prints one bare number, at once, and needs no time to start.
        plain = {"extract": "(.*)", "channels": [], "decimal": "point", "boot_s": 0}
        keys |= {key: value for key, value in plain.items() if key in device.model_fields_set}
        if device.query:
            keys["settle_s"] = 0
        if keys["saturation"] is None and device.saturation is not None:
            keys["saturation"] = sys.float_info.max  # an ideal camera has none, and --set cannot remove a key
        return {f"device.{key}": value for key, value in keys.items() if value is not None}

    @property
    def config(self) -> Config:
        """The same config, with this emulator for its device."""
        return load_config(self._config, self.overrides)


def _simulated(config: Config) -> tuple[SimulatedCameraTable, CameraPlan]:
    table, plan = config.device, config.plan()
    if table is None or isinstance(table, SerialCameraTable | PairedCameraTable):
        shown = table.model_dump(include={"scene", "ideal"}, exclude_none=True) if table else {}
        table = SimulatedCameraTable.model_validate(shown)
    if not isinstance(table, SimulatedCameraTable) or not isinstance(plan, CameraPlan):
        raise InputError(
            'the emulator is a single-pixel camera: give a config whose device.kind is "simulated-camera", '
            '"serial-camera" or "paired-camera"'
        )
    if "channel" in (table.scene_axes or ""):
        raise InputError("the emulator has one detector: remove channel from device.scene_axes")
    return table, plan


def check_device(
    config: ConfigSource,
    device: Camera | Scanner | None = None,
    *,
    tolerance: float = 0.05,
    parked: Callable[[], bool] | None = None,
) -> None:
    """Run the contract that every simulator and driver meets; AssertionError names the rule that is broken.

    The instrument is `device`, not yet opened, or else the config's. It is opened three times, and measures
    the start of the config's sampling plan. Repeated readings may differ by `tolerance` times their range;
    0 asks for identical ones. `parked` tells whether the mirrors are in their safe state.
    """
    loaded = load_config(config)
    plan = loaded.plan()
    if device is None:
        if loaded.device is None:
            raise InputError("the config has no [device] table: add one, or pass the device to check")
        if isinstance(plan, CameraPlan):
            device = build_camera(loaded.device, plan, loaded.seed)
        else:
            device = loaded.device.build(loaded.sampling.shape, loaded.seed)
    if isinstance(plan, CameraPlan):
        check_camera(device, bitmaps(plan, 0, _EXPOSURES), tolerance, parked)
    else:
        check_scanner(device, [plan.positions[n % len(plan)] for n in range(_READOUTS)], tolerance)
