"""Hardware-in-the-loop tests with no hardware: the emulator and the device contract. See docs/testing.md."""

from collections.abc import Callable
from functools import partial

from acquisition.config import Config, ConfigSource, load_config
from acquisition.sampling.exposures import bitmaps
from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.limits import check_shape
from devices.arrays import Shape
from devices.camera.simulated_config import SimulatedCameraTable
from devices.contract import check_camera, check_scanner
from devices.errors import InputError
from devices.protocols import Camera, Scanner
from devices.serial.board import Bench
from devices.serial.emulator import Server
from devices.serial.port_config import SerialCameraTable

__all__ = ["Emulator", "check_device"]

_EXPOSURES, _READOUTS = 48, 6  # of a plan, that the contract measures


class Emulator(Server):
    """A config's simulated camera behind a real port, for the length of a `with` block.

    `config` is anything that `load_config` takes; if its device is a serial camera, or it has none, the
    default simulated camera is served, with the config's `scene` and `ideal`. `faults` is the chance that a
    frame meets one, drawn from the config's seed. `baud` slows the line to that speed. `tcp` serves a
    loopback port, as on Windows, in place of a pseudo-terminal.
    """

    def __init__(
        self, config: ConfigSource, *, faults: float = 0.0, baud: int | None = None, tcp: bool = False
    ) -> None:
        self._config = load_config(config)
        super().__init__(_bench(self._config), faults=faults, seed=self._config.seed, baud=baud, tcp=tcp)

    @property
    def config(self) -> Config:
        """The same config, with a serial camera on this emulator's port for its device."""
        if isinstance(self._config.device, SerialCameraTable):
            return load_config(self._config, {"device.port": self.port})
        return load_config(self._config, {"device": {"kind": "serial-camera", "port": self.port}})


def _bench(config: Config) -> Bench:
    table, plan = config.device, config.plan()
    if table is None or isinstance(table, SerialCameraTable):
        shown = table.model_dump(include={"scene", "ideal"}, exclude_none=True) if table else {}
        table = SimulatedCameraTable.model_validate(shown)
    if not isinstance(table, SimulatedCameraTable) or not isinstance(plan, CameraPlan):
        raise InputError(
            'the emulator is a single-pixel camera: give a config whose device.kind is "simulated-camera" '
            'or "serial-camera"'
        )

    def build(shape: Shape) -> Camera:
        check_shape(shape, "sampling.shape")
        return table.build(shape, config.seed)

    exposure_s = 1 / (table.pattern_rate_hz * table.speed) if table.realtime else 0.0
    return Bench(build, partial(bitmaps, plan), len(plan), exposure_s)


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
    if device is None:
        if loaded.device is None:
            raise InputError("the config has no [device] table: add one, or pass the device to check")
        device = loaded.device.build(loaded.sampling.shape, loaded.seed)
    plan = loaded.plan()
    if isinstance(plan, CameraPlan):
        check_camera(device, bitmaps(plan, 0, _EXPOSURES), tolerance, parked)
    else:
        check_scanner(device, [plan.positions[n % len(plan)] for n in range(_READOUTS)], tolerance)
