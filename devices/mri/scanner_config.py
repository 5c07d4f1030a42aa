"""The `[device]` table of the virtual MRI scanner."""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from devices.arrays import Array, Shape
from devices.clips import read_clip
from devices.clock import Clock, Pacer
from devices.config_table import DeviceTable
from devices.errors import InputError
from devices.mri.coils import CoilNoise
from devices.mri.ellipsoids import HEAD, chest
from devices.mri.scanner import VirtualScanner
from devices.mri.subjects import Pixels, Recording, Subject, coil_images, picture_subject
from devices.protocols import DeviceInfo, Scanner
from devices.scenes import BUILT_IN, SceneName, holds_kspace, read_scene, resample

_COILS, _SNR_DB, _PHASE_RAD = 8, 25.0, 1.0
_PRESCAN_SAMPLES_PER_COIL = 128  # enough to know the covariance to a few percent
_MAX_GRID_VALUES = 1 << 25  # coils × pixels of the one slice that is kept in memory
_MAX_TRUTH_PIXELS = 1 << 24  # a larger stack goes without a truth, so that memory does not grow with it
_BEATING = "beating-phantom"


def _own_or_common(scene: object, common: ValidatorFunctionWrapHandler) -> object:
    """Only this instrument knows the beating phantom, whose name must not be taken for a file's."""
    return _BEATING if str(scene).casefold() == _BEATING else common(scene)


_Scene = Annotated[SceneName, WrapValidator(_own_or_common)]
_Delay = Annotated[float, Field(ge=-8, le=8)]


class SimulatedMriTable(DeviceTable):
    """A scanner with a ring of receive coils, or one that replays recorded k-space under a new sampling."""

    instrument: ClassVar[Literal["camera", "mri"]] = "mri"

    kind: Literal["simulated-mri"] = "simulated-mri"
    scene: _Scene = "phantom"
    """The analytic "phantom" or "beating-phantom", a built-in picture, an image file, or recorded k-space."""
    scene_axes: Literal["frame,y,x"] | None = None
    """Says that the scene's file is a clip, with a picture for each frame."""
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
    gradient_delays: tuple[_Delay, _Delay] = (0.0, 0.0)
    """How late the gradients are along [y, x], in samples of a readout."""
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
        frames: int = 1,
        readouts_per_frame: int = 1,
    ) -> Scanner:
        """`read_recording` opens a scene that holds k-space: file formats belong to a higher layer.

        A scene that moves has `frames` states, and holds still in each for `readouts_per_frame` readouts.
        """
        states = frames if self.scene_axes or self.scene == _BEATING else 1
        identity = {"model": "virtual scanner", "scene": Path(self.scene).name}
        prescan: Array | None
        subject_in: Callable[[int], Subject]
        if holds_kspace(self.scene) and not self.scene_axes:
            recording = self._recording(shape, slices, read_recording)
            subject_in = lru_cache(1)(lambda _: Pixels(recording.load))
            coils, snr_db, prescan = recording.coils, self.snr_db, recording.noise
        else:
            coils = self.coils or _COILS
            subject_in = lru_cache(1)(self._subjects(shape, coils, slices, states))
            snr_db = _SNR_DB if self.snr_db is None and not self.ideal else self.snr_db
            prescan = np.zeros((coils, _PRESCAN_SAMPLES_PER_COIL * max(coils, 8)), complex)
        truth, noise = _truth(subject_in, shape, slices, states), None
        if snr_db is not None:
            seen = _full_image(subject_in(0), slices // 2) if truth is None else truth
            sigma = math.sqrt(np.square(seen, dtype=float).mean() / coils) * 10 ** (-snr_db / 20)
            noise = CoilNoise.make(coils, sigma, self.noise_correlation, seed)
            identity["snr_db"] = f"{snr_db:g}"
            if prescan is not None:
                prescan = prescan + noise.draw("pre-scan", [0], prescan.shape[1])[0]
        return VirtualScanner(
            subject_in,
            shape,
            slices,
            frame_of=lambda number: number // readouts_per_frame % states,
            delays=self.gradient_delays,
            noise=noise,
            prescan=np.zeros((coils, 0)) if prescan is None else prescan,
            repetition_time_s=self.repetition_time_s,
            info=DeviceInfo(identity | {"coils": str(coils)}, truth=truth),
            pacer=Pacer(clock if self.realtime else None, self.speed),
        )

    def _subjects(self, shape: Shape, coils: int, slices: int, frames: int) -> Callable[[int], Subject]:
        """What lies in the scanner in each frame."""
        if coils * shape[0] * shape[1] > _MAX_GRID_VALUES:
            raise InputError(
                f"{coils} coils of {shape[0]}×{shape[1]} are past the virtual scanner's limit of "
                f"{_MAX_GRID_VALUES:,} values to a slice: lower device.coils or sampling.shape"
            )
        phase_rad = (0.0 if self.ideal else _PHASE_RAD) if self.phase_rad is None else self.phase_rad
        if self.scene_axes:
            clip = self._clip(shape, frames)
            return lambda frame: picture_subject(clip[frame : frame + 1], coils, phase_rad)
        if self.scene in ("phantom", _BEATING):
            from devices.mri.phantom import Phantom

            if self.scene == _BEATING:
                return lambda frame: Phantom(shape, coils, phase_rad, slices, chest(frame / frames))
            return lambda _: Phantom(shape, coils, phase_rad, slices, HEAD)
        stack = self._pictures(shape, slices)
        return lambda _: picture_subject(stack, coils, phase_rad)

    def _clip(self, shape: Shape, frames: int) -> Array:
        """(frame, y, x)."""
        if self.scene in (*BUILT_IN, _BEATING):
            raise InputError(
                f"scene {self.scene} is built in, and has its own axes: remove device.scene_axes"
            )
        clip = read_clip(self.scene, "frame,y,x", frames)[..., 0]
        return resample(clip[:frames], shape)

    def _pictures(self, shape: Shape, slices: int) -> Array:
        """(slice, y, x)."""
        scene = read_scene(self.scene, shape)
        if scene.ndim > 3:
            raise InputError(f"scene {self.scene} has shape {scene.shape}: give (y, x) or (slice, y, x)")
        stack = scene.reshape(-1, *scene.shape[-2:])
        if len(stack) not in (1, slices):
            raise InputError(
                f"scene {self.scene} has {len(stack)} slices: set sampling.slices = {len(stack)}, or "
                'device.scene_axes = "frame,y,x" if they are frames'
            )
        return resample(stack, shape)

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


def _truth(subject_in: Callable[[int], Subject], shape: Shape, slices: int, frames: int) -> Array | None:
    """([frame,] [slice,] y, x)."""
    if frames * slices * shape[0] * shape[1] > _MAX_TRUTH_PIXELS:
        return None
    images = [_full_image(subject_in(frame), index) for frame, index in np.ndindex(frames, slices)]
    stack = [length for length in (frames, slices) if length > 1]
    return np.stack(images).reshape(*stack, *shape)
