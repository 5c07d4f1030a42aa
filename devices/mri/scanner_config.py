"""The `[device]` table of the virtual MRI scanner."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from devices.arrays import Array, Shape
from devices.clock import Clock, Pacer
from devices.config_table import DeviceTable
from devices.errors import InputError
from devices.mri.coils import CoilNoise
from devices.mri.scanner import VirtualScanner
from devices.mri.subjects import Pixels, Recording, Subject, coil_images, picture_subject
from devices.protocols import DeviceInfo, Scanner
from devices.scenes import SceneName, holds_kspace, read_scene, resample

_COILS, _SNR_DB, _PHASE_RAD = 8, 25.0, 1.0
_PRESCAN_SAMPLES_PER_COIL = 128  # enough to know the covariance to a few percent
_MAX_GRID_VALUES = 1 << 25  # coils × pixels of the one slice that is kept in memory
_MAX_TRUTH_PIXELS = 1 << 24  # a larger stack goes without a truth, so that memory does not grow with it


class SimulatedMriTable(DeviceTable):
    """A scanner with a ring of receive coils, or one that replays recorded k-space under a new sampling."""

    instrument: ClassVar[Literal["camera", "mri"]] = "mri"

    kind: Literal["simulated-mri"] = "simulated-mri"
    scene: SceneName = "phantom"
    """The analytic "phantom", another built-in name, an image file or stack, or recorded k-space."""
    ideal: bool = False
    """No noise and no object phase, except what is given explicitly."""
    coils: int | None = Field(None, ge=1, le=32)
    """Receive coils; 8, or a recording's own."""
    snr_db: float | None = Field(None, ge=-20, le=200)
    """The noise's distance below the RMS of all k-space samples; 25, but none is added to a recording."""
    noise_correlation: float = Field(0.2, ge=0, le=0.95)
    """The correlation of the noise in neighbouring coils."""
    phase_rad: float | None = Field(None, ge=0, le=3)
    """About how far the object's phase varies across the image; 1."""
    repetition_time_s: float = Field(0.01, gt=0, le=3600)
    """The time from one readout to the next."""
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
        slices: int = 1,
        read_recording: Callable[[Path], Recording] | None = None,
    ) -> Scanner:
        """`read_recording` opens a scene that holds k-space: file formats belong to a higher layer."""
        identity = {"model": "virtual scanner", "scene": Path(self.scene).name}
        prescan: Array | None
        if holds_kspace(self.scene):
            recording = self._recording(shape, slices, read_recording)
            subject: Subject = Pixels(recording.load)
            coils, snr_db, prescan = recording.coils, self.snr_db, recording.noise
        else:
            coils = self.coils or _COILS
            subject = self._subject(shape, coils, slices)
            snr_db = _SNR_DB if self.snr_db is None and not self.ideal else self.snr_db
            prescan = np.zeros((coils, _PRESCAN_SAMPLES_PER_COIL * max(coils, 8)), complex)
        truth, noise = _truth(subject, shape, slices), None
        if snr_db is not None:
            seen = _full_image(subject, slices // 2) if truth is None else truth
            sigma = math.sqrt(np.square(seen, dtype=float).mean() / coils) * 10 ** (-snr_db / 20)
            noise = CoilNoise.make(coils, sigma, self.noise_correlation, seed)
            identity["snr_db"] = f"{snr_db:g}"
            if prescan is not None:
                prescan = prescan + noise.draw("pre-scan", 0, prescan.shape[1])
        return VirtualScanner(
            subject,
            shape,
            slices,
            noise=noise,
            prescan=np.zeros((coils, 0)) if prescan is None else prescan,
            repetition_time_s=self.repetition_time_s,
            info=DeviceInfo(identity | {"coils": str(coils)}, truth=truth),
            pacer=Pacer(clock if self.realtime else None, self.speed),
        )

    def _subject(self, shape: Shape, coils: int, slices: int) -> Subject:
        if coils * shape[0] * shape[1] > _MAX_GRID_VALUES:
            raise InputError(
                f"{coils} coils of {shape[0]}×{shape[1]} are past the virtual scanner's limit of "
                f"{_MAX_GRID_VALUES:,} values to a slice: lower device.coils or sampling.shape"
            )
        phase_rad = (0.0 if self.ideal else _PHASE_RAD) if self.phase_rad is None else self.phase_rad
        if self.scene == "phantom":
            from devices.mri.phantom import Phantom

            return Phantom(shape, coils, phase_rad, slices)
        scene = read_scene(self.scene, shape)
        if scene.ndim > 3:
            raise InputError(f"scene {self.scene} has shape {scene.shape}: give (y, x) or (slice, y, x)")
        stack = scene.reshape(-1, *scene.shape[-2:])
        if len(stack) not in (1, slices):
            raise InputError(
                f"scene {self.scene} has {len(stack)} slices: set sampling.slices = {len(stack)}"
            )
        return picture_subject(resample(stack, shape), coils, phase_rad)

    def _recording(self, shape: Shape, slices: int, read: Callable[[Path], Recording] | None) -> Recording:
        if read is None:
            raise InputError(f"scene {self.scene} is not a picture: replay it through sparsescan.acquire")
        recording = read(Path(self.scene))
        needed = {
            f"set sampling.shape = {list(recording.shape)}": tuple(shape) != tuple(recording.shape),
            f"set sampling.slices = {recording.slices}": slices != recording.slices,
            f"set device.coils = {recording.coils}": self.coils not in (None, recording.coils),
            "remove device.phase_rad": self.phase_rad is not None,
        }
        if changes := [change for change, differs in needed.items() if differs]:
            raise InputError(f"to replay the k-space in {self.scene}, {' and '.join(changes)}")
        return recording


def _full_image(subject: Subject, slice_index: int) -> Array:
    """The root sum of squares of a noise-free, fully sampled scan."""
    images = coil_images(subject.grid(slice_index))
    return np.asarray(np.hypot.reduce(abs(images), axis=0))  # squares of recorded values can overflow


def _truth(subject: Subject, shape: Shape, slices: int) -> Array | None:
    if slices == 1:
        return _full_image(subject, 0)
    if slices * shape[0] * shape[1] > _MAX_TRUTH_PIXELS:
        return None
    return np.stack([_full_image(subject, slice_index) for slice_index in range(slices)])
