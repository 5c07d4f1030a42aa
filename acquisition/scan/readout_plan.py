"""An MRI scan's plan in a scan file."""

from pathlib import Path

import h5py
import numpy as np

from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan import limits
from acquisition.scan.container import ChecksumError, get, put, set_attributes
from devices.arrays import Shape


def version(plan: ReadoutPlan) -> int:
    """The oldest version of the format that can hold it."""
    return 2 if plan.by_frame is not None or plan.volume else 1


def write(group: h5py.Group, plan: ReadoutPlan) -> None:
    set_attributes(group, cartesian=np.uint8(plan.cartesian), slices=plan.slices)
    if plan.volume:
        set_attributes(group, volume=np.uint8(1))
    put(group, "positions", plan.positions if plan.by_frame is None else plan.by_frame, "f4", pack=True)


def read(group: h5py.Group, shape: Shape, path: Path) -> ReadoutPlan:
    limits.check_measurements(group["positions"].size // 2, path)
    varies = group["positions"].ndim == 4
    frames = (int(group.attrs["frames"]),) if varies else ()
    positions = get(group, "positions", path, *frames, None, None, 2)
    cartesian, volume = bool(group.attrs["cartesian"]), bool(group.attrs.get("volume", 0))
    indices = positions + np.array(shape, np.float32) // 2
    if cartesian and not ((indices >= 0) & (indices <= np.array(shape) - 1)).all():
        raise ChecksumError("/plan/positions leaves the grid")
    first, by_frame = (positions[0], positions) if varies else (positions, None)
    return ReadoutPlan(shape, first, cartesian, int(group.attrs["slices"]), by_frame, volume)
