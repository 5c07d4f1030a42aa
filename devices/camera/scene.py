"""What the simulated camera looks at, in each frame and channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array, Shape
from devices.clips import read_clip
from devices.errors import InputError
from devices.pictures import grey
from devices.scenes import BUILT_IN, built_in, read_flat_scene

_RGB = ("red", "green", "blue")
# A built-in picture that moves. Lengths are shares of the picture's sides, and periods are in frames.
_SWAY, _SWAY_PERIOD = 0.03, 96
_BALL_RADIUS, _BALL_ORBIT, _BALL_PERIOD = 0.06, 0.28, 120


@dataclass(frozen=True)
class Scene:
    planes: Callable[[int], Array]  # one frame's (channel, y, x), at the scene's own resolution
    frames: int  # 1 if it holds still
    channels: Sequence[str | float]  # their names; none for a plain detector


def camera_scene(
    name: str, axes: str | None, channels: Sequence[str | float] | None, shape: Shape, frames: int
) -> Scene:
    """The arguments are the config's `scene`, `scene_axes`, `channels`, the bitmaps' shape, and `frames`."""
    moves, has_channels = "frame" in (axes or ""), "channel" in (axes or "")
    if channels is not None and not has_channels:
        raise InputError(
            'device.channels names the channels of a scene: set device.scene_axes = "y,x,channel" too'
        )
    if axes is None:
        still = read_flat_scene(name, shape)[None]
        return Scene(lambda _: still, 1, ())
    if name in BUILT_IN:
        planes = _from_built_in(built_in(name, shape), moves=moves, in_colour=has_channels)
    else:
        planes = _from_file(name, axes, frames if moves else 1)
    count = len(planes(0))
    if has_channels and channels is None:
        channels = _RGB if count == len(_RGB) else [str(number + 1) for number in range(count)]
    if channels is not None and len(channels) != count:
        raise InputError(f"device.channels has {len(channels)} names, and scene {name} has {count} channels")
    return Scene(planes, frames if moves else 1, channels or ())


def _from_file(name: str, axes: str, frames: int) -> Callable[[int], Array]:
    clip = read_clip(name, axes, frames)
    if np.iscomplexobj(clip):
        raise InputError(f"scene {name} is complex: a camera needs real values")
    return lambda frame: np.moveaxis(clip[frame], -1, 0)


def _from_built_in(picture: Array, *, moves: bool, in_colour: bool) -> Callable[[int], Array]:
    planes = np.moveaxis(np.atleast_3d(picture), -1, 0) if in_colour else grey(picture)[None]
    still = np.broadcast_to(planes, (len(_RGB) if in_colour else 1, *planes.shape[1:]))
    return lambda frame: _moved(still, frame) if moves else still


def _moved(still: Array, frame: int) -> Array:
    """The view sways from side to side, and a white ball circles in front."""
    height, width = still.shape[1:]
    margin_y, margin_x = int(_SWAY * height), int(_SWAY * width)
    left = round(margin_x * (1 + math.sin(2 * math.pi * frame / _SWAY_PERIOD)))
    view = still[:, margin_y : height - margin_y, left : left + width - 2 * margin_x]
    turn = 2 * math.pi * frame / _BALL_PERIOD
    y, x = np.arange(view.shape[1])[:, None], np.arange(view.shape[2])
    down = y - view.shape[1] * (0.5 + _BALL_ORBIT * math.sin(turn))
    across = x - view.shape[2] * (0.5 + _BALL_ORBIT * math.cos(turn))
    return np.where(np.hypot(down, across) < _BALL_RADIUS * min(view.shape[1:]), 1.0, view)
