"""Cuts a scan into the parts that are solved one by one, and puts their images together."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from acquisition.scan.value import CameraScan, MriScan, Scan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.part import Outcome, Part
from reconstruction.settings import Settings

Check = Callable[[Outcome, Settings], list[str]]


@dataclass(frozen=True)
class Parts:
    """A scan's parts, made when asked for. `load` gives None for one with nothing measured."""

    stack: dict[str, int]
    shape: tuple[int, int]
    load: Callable[[int], Part | None]
    noun: str
    slice_axis: int = -3
    checks: Mapping[int, Check] = field(default_factory=dict)  # of some parts' images; each gives warnings

    def __len__(self) -> int:
        return math.prod(self.stack.values())

    @property
    def axes(self) -> tuple[str, ...]:
        """Those of the image before y and x. A volume is (z, y, x), whichever way it was cut."""
        return tuple("z" if name in ("y", "x") else name for name in self.stack)

    def arranged(self, planes: Array) -> Array:
        """(part, y, x) planes as the image that users get."""
        image = planes.reshape(*self.stack.values(), *self.shape)
        return np.moveaxis(image, -3, self.slice_axis) if self.stack else image

    def planes(self, image: Array) -> Array:
        return (np.moveaxis(image, self.slice_axis, -3) if self.stack else image).reshape(-1, *self.shape)


def parts_of(scan: Scan) -> Parts:
    if isinstance(scan, CameraScan):
        return _camera_parts(scan)
    if isinstance(scan, MriScan):
        return _mri_parts(scan)
    raise InputError(
        f"reconstruct needs a scan, not a {type(scan).__name__}: read a file with open_scan first"
    )


def _camera_parts(scan: CameraScan) -> Parts:
    """The brightest channel is checked, in the first frame and in the last, which a lost trigger reaches."""
    from reconstruction.camera.part import CameraPart
    from reconstruction.camera.readings import clean
    from reconstruction.checks.camera import check_camera

    frames, _, channels = scan.readings.shape
    counts = np.count_nonzero(scan.held & (scan.plan.index >= 0), axis=1)

    @lru_cache(1)
    def part(frame: int, channel: int) -> CameraPart:
        return CameraPart(scan.plan.patterns, clean(scan, frame, channel))

    def load(index: int) -> Part | None:
        frame, channel = divmod(index, channels)
        return None if counts.any() and not counts[frame] else part(frame, channel)

    def check(frame: int, channel: int, outcome: Outcome, settings: Settings) -> list[str]:
        return check_camera(scan, frame, channel, part(frame, channel), outcome, settings)

    fullest = np.flatnonzero(counts == counts.max())[[0, -1]].tolist()
    seen = scan.readings[fullest[0], scan.held[fullest[0]]] if channels > 1 and counts.any() else None
    brightest = 0 if seen is None else int(np.nan_to_num(seen).std(axis=0).argmax())
    checks: dict[int, Check] = {
        frame * channels + brightest: partial(check, frame, brightest) for frame in fullest
    }
    stack = {name: n for name, n in (("frame", frames), ("channel", channels)) if n > 1}
    return Parts(stack, scan.shape, load, "frames and channels", checks=checks)


def _mri_parts(scan: MriScan) -> Parts:
    """Every slice is checked as it is solved."""
    from reconstruction.mri.part import MriPart

    def load(index: int) -> Part:
        return MriPart(scan.slices[index], scan.shape, scan.crop, scan.noise)

    stack = dict(scan.stack)
    if not stack and len(scan.slices) != 1:
        stack = {"slice": len(scan.slices)}
    return Parts(stack, scan.crop or scan.shape, load, "slices", scan.slice_axis)
