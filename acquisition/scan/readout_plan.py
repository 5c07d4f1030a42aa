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
    return 1


def write(group: h5py.Group, plan: ReadoutPlan) -> None:
    set_attributes(group, cartesian=np.uint8(plan.cartesian), slices=plan.slices)
    put(group, "positions", plan.positions, "f4", pack=True)


def read(group: h5py.Group, shape: Shape, path: Path) -> ReadoutPlan:
    limits.check_measurements(group["positions"].size // 2, path)
    positions, cartesian = get(group, "positions", path, None, None, 2), bool(group.attrs["cartesian"])
    indices = positions + np.array(shape, np.float32) // 2
    if cartesian and not ((indices >= 0) & (indices <= np.array(shape) - 1)).all():
        raise ChecksumError("/plan/positions leaves the grid")
    return ReadoutPlan(shape, positions, cartesian, int(group.attrs["slices"]))
