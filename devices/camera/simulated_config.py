"""The `[device]` table of the simulated camera."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from devices.arrays import Array, Shape
from devices.clips import SceneAxes
from devices.clock import Clock, Pacer
from devices.config_table import DeviceTable
from devices.errors import InputError
from devices.protocols import Camera, DeviceInfo
from devices.scenes import SceneName, resample

if TYPE_CHECKING:
    from devices.camera.scene import Scene

_DLP7000 = (768, 1024)
_MAX_PIXELS = 1 << 24  # over all channels of a frame; a film with more in all goes without a truth
# Each flaw's value on a decent bench, and on an ideal instrument.
_FLAWS = {
    "contrast": (1000, math.inf),
    "stuck_mirrors": (1e-4, 0),
    "blur_px": (0.2, 0),
    "photons": (1e8, math.inf),
    "read_noise": (5e-5, 0),
    "dark_offset": (0.02, 0),
    "drift": (0.005, 0),
    "settling": (0.002, 0),
    "adc_bits": (16, 0),
}
_Side = Annotated[int, Field(ge=1, le=4096)]


class SimulatedCameraTable(DeviceTable):
    """A DMD and a photodiode. A flaw that is left out is that of a decent bench, or absent with `ideal`."""

    instrument: ClassVar[Literal["camera", "mri"]] = "camera"

    kind: Literal["simulated-camera"] = "simulated-camera"
    scene: SceneName = "camera"
    """An image file or `.npy` array, relative to the config file, or a built-in name."""
    scene_axes: SceneAxes | None = None
    """Says that the scene moves, has channels, or both. A built-in picture then sways, or is in colour."""
    channels: list[str] | list[float] | None = None
    """The channels' names, or their wavelengths in nm. Three are red, green and blue."""
    ideal: bool = False
    """No noise or flaw, except those that are given explicitly."""
    snr_db: float | None = Field(None, ge=-20, le=200)
    """White noise in place of the bench's, this far below the RMS signal of a random ±1 pattern."""
    mirrors: tuple[_Side, _Side] | None = None
    """The DMD's size, [y, x]: a DLP7000's [768, 1024], or as much larger as the patterns need."""
    binning: int | None = Field(None, ge=1)
    """Mirrors along each side of a pattern pixel; as many as fit."""
    contrast: float | None = Field(None, gt=1)
    """Light from a mirror that is on, over that from one that is off; 1000."""
    stuck_mirrors: float | None = Field(None, ge=0, le=1)
    """The fraction of mirrors that never move; 0.0001."""
    blur_px: float | None = Field(None, ge=0, le=32)
    """The standard deviation of the optical blur, in pattern pixels; 0.2."""
    photons: float | None = Field(None, ge=1)
    """Photons detected in one exposure with all mirrors on, which sets the shot noise; 1e8."""
    read_noise: float | None = Field(None, ge=0, le=100)
    """RMS electronic noise of a reading, as a fraction of the all-on signal; 5e-5."""
    dark_offset: float | None = Field(None, ge=0, le=100)
    """The reading in the dark, as a fraction of the all-on signal; 0.02."""
    drift: float | None = Field(None, ge=0, le=0.4)
    """RMS variation of the lamp's power, as a fraction; 0.005."""
    drift_time_s: float = Field(3.0, ge=1e-6)
    """The shortest period in the lamp's drift."""
    settling: float | None = Field(None, ge=0, le=0.4)
    """The fraction of a reading that still comes from the exposure before; 0.002."""
    adc_bits: int | None = Field(None, ge=0, le=32)
    """Bits of the converter, or 0 for none; 16."""
    adc_fill: float = Field(0.8, ge=1e-6, le=1e6)
    """The all-on signal as a fraction of the converter's range; above 1, bright patterns saturate."""
    pattern_rate_hz: float = Field(22_000.0, ge=1e-3)
    """Exposures a second."""
    realtime: bool = False
    """Take as long as the instrument would."""
    speed: float = Field(1.0, ge=1e-3)
    """With `realtime`, run this many times faster than the instrument."""

    def build(
        self,
        shape: Shape,
        seed: int,
        clock: Clock = time,
        *,
        dither: int = 1,
        frames: int = 1,
        exposures_per_frame: int = 1,
    ) -> Camera:
        """`shape` is the bitmaps'. `blur_px` and `snr_db` go by image pixels, `dither` times as wide.

        A scene that moves has `frames` states, and holds still in each for `exposures_per_frame` exposures.
        """
        from devices.camera.dmd import Dmd, switched_share
        from devices.camera.photodiode import Photodiode
        from devices.camera.scene import camera_scene
        from devices.camera.simulated import SimulatedCamera

        scene = camera_scene(self.scene, self.scene_axes, self.channels, shape, frames)
        truth, brightest = self._on_the_grid(scene, shape)
        mirrors, binning = self._layout(shape)
        flaws = self._flaws(resample(brightest, (shape[0] // dither, shape[1] // dither)))
        if flaws["adc_bits"] and -brightest[brightest < 0].sum() > 0.01 * brightest[brightest > 0].sum():
            raise InputError(
                f"scene {self.scene} has negative values, which no light has: shift it, or set ideal = true"
            )
        identity = {"model": "simulated camera", "scene": Path(self.scene).name}
        identity |= {"mirrors": f"{mirrors[0]}x{mirrors[1]}", "binning": str(binning)}
        identity |= {name: f"{value:g}" for name, value in flaws.items() if value != _FLAWS[name][1]}
        optics = {name: flaws.pop(name) for name in ("contrast", "stuck_mirrors", "blur_px")}
        optics["blur_px"] *= dither
        photodiode = Photodiode(
            full_light=_full_light(brightest),
            adc_bits=int(flaws.pop("adc_bits")),
            adc_fill=self.adc_fill,
            drift_time_s=self.drift_time_s,
            seed=seed,
            **flaws,
        )
        gain = photodiode.gain * switched_share(optics["contrast"])
        return SimulatedCamera(
            lambda frame: [
                Dmd(plane, shape, binning=binning, seed=seed, **optics) for plane in scene.planes(frame)
            ],
            photodiode,
            frame_of=lambda exposures: exposures // exposures_per_frame % scene.frames,
            pattern_rate_hz=self.pattern_rate_hz,
            info=DeviceInfo(identity, gain, photodiode.saturation, truth, scene.channels),
            pacer=Pacer(clock if self.realtime else None, self.speed),
        )

    def _on_the_grid(self, scene: "Scene", shape: Shape) -> tuple[Array | None, Array]:
        """The truth, ([frame,] [channel,] y, x); and its brightest plane, which sets the range."""
        frame_pixels = max(len(scene.channels), 1) * shape[0] * shape[1]
        if frame_pixels > _MAX_PIXELS:
            raise InputError(
                f"{len(scene.channels):,} channels of {shape[0]}×{shape[1]} are past the simulated camera's "
                f"limit of {_MAX_PIXELS:,} values: lower sampling.shape, or give a scene with fewer channels"
            )
        truth, brightest = [], np.zeros(shape)
        for frame in range(scene.frames):
            planes = resample(scene.planes(frame), shape)
            brightest = max([brightest, *planes], key=lambda plane: np.abs(plane).sum())
            if scene.frames * frame_pixels <= _MAX_PIXELS:
                truth.append(planes)
        stack = [length for length in (scene.frames, len(scene.channels)) if length > 1]
        return np.stack(truth).reshape(*stack, *shape) if truth else None, brightest

    def _flaws(self, truth: Array) -> dict[str, float]:
        flaws: dict[str, float] = {name: values[self.ideal] for name, values in _FLAWS.items()}
        if self.snr_db is not None:
            signal = math.sqrt(truth.size) * float(truth.std()) / _full_light(truth)
            # A differential measurement holds the noise of two readings.
            flaws |= {"photons": math.inf, "read_noise": signal * 10 ** (-self.snr_db / 20) / math.sqrt(2)}
            flaws["adc_bits"] = 0 if self.ideal else 24  # so that rounding does not cap the SNR
            if self.read_noise is not None or self.photons is not None:
                raise InputError("device.snr_db replaces device.read_noise and device.photons: give one kind")
        return flaws | self.model_dump(include=set(_FLAWS), exclude_none=True)

    def _layout(self, shape: Shape) -> tuple[Shape, int]:
        least = self.binning or 1
        needed = (least * shape[0], least * shape[1])
        mirrors = self.mirrors or (max(_DLP7000[0], shape[0]), max(_DLP7000[1], shape[1]))
        if needed[0] > mirrors[0] or needed[1] > mirrors[1]:
            raise InputError(
                f"the patterns need {needed[0]}×{needed[1]} mirrors and the DMD has "
                f"{mirrors[0]}×{mirrors[1]}: raise device.mirrors, or lower sampling.shape or device.binning"
            )
        return mirrors, self.binning or min(mirrors[0] // shape[0], mirrors[1] // shape[1])


def _full_light(truth: Array) -> float:
    """What the detector is ranged to, so that a scene in any units uses it alike."""
    return float(abs(truth).sum()) or 1.0
