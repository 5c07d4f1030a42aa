"""Trajectories: their units, and the image size that they imply."""

import math

import numpy as np

from acquisition.formats.containers.container import spell
from acquisition.formats.options import CHOICES
from acquisition.formats.remarks import Remarks
from acquisition.scan.limits import check_shape
from devices.arrays import Array, Shape
from devices.errors import InputError

_EDGES = {"cycles/pixel": 0.5, "rad/pixel": math.pi}  # the value at the edge of k-space
_ASK = f"pass --trajectory-units ({', '.join(CHOICES['trajectory_units'])}) and --shape"


def reach_of(positions: Array) -> float:
    """The largest coordinate."""
    reach = float(np.abs(positions).max())
    if not 0 < reach < math.inf:
        raise InputError("the trajectory is all zero, or holds NaN or infinite values: export it again")
    return reach


def normalised_units(reach: float) -> str | None:
    """The units in which a trajectory that reaches this far ends at or near the edge of k-space."""
    if 0.95 < reach <= 1.01:
        return "edge"
    return next((units for units, edge in _EDGES.items() if 0.8 * edge < reach <= 1.05 * edge), None)


def scale_of(units: str, reach: float, shape: Shape) -> Array:
    """What turns (ky, kx) in `units` into cycles per field of view."""
    return np.ones(2) if units == "cycles/fov" else np.array(shape) / (2 * _EDGES.get(units, reach))


def settle(positions: Array, units: str | None, shape: Shape | None, remarks: Remarks) -> tuple[Array, Shape]:
    """Positions (..., sample, 2) in cycles per field of view, and the image's shape; both may be guessed."""
    reach, step = reach_of(positions), _step(positions)
    if units is None:
        # Readouts are sampled at the Nyquist rate or up to a few times finer; units of 1/m take longer steps.
        per_fov = 0.8 < 2 * reach / max(shape) <= 1.05 if shape else reach > 6 and step <= 1.05
        units = "cycles/fov" if per_fov else normalised_units(reach)
        if units is None:
            raise InputError(f"cannot tell the units of a trajectory that reaches {reach:.4g}: {_ASK}")
        remarks.notes.append(f"the trajectory reaches {reach:.4g}: took it as --trajectory-units {units}")
    if shape is None:
        if units == "cycles/fov":
            y, x = (2 * math.ceil(side - 1e-3) for side in np.abs(positions).reshape(-1, 2).max(0).tolist())
            shape = (max(y, x),) * 2 if min(y, x) > 0.8 * max(y, x) else (y, x)
        elif step and _is_straight(positions):
            shape = (2 * math.ceil(_EDGES.get(units, reach) / step - 0.25),) * 2
        else:
            raise InputError(
                f"a trajectory in {units} does not tell the image's size: pass --shape, such as 256x256"
            )
        remarks.notes.append(f"took the image's size from the trajectory: --shape {shape[0]}x{shape[1]}")
    check_shape(shape, "the trajectory's image")
    return within(positions * scale_of(units, reach, shape), shape), shape


def within(positions: Array, shape: Shape) -> Array:
    """As float32, unless they leave the image's k-space by more than a gradient delay would explain."""
    needed = 2 * np.abs(positions).reshape(-1, 2).max(0, initial=0)
    if (needed > 1.05 * np.array(shape) + 1).any():
        raise InputError(
            f"the trajectory needs an image of {spell([round(n) for n in needed.tolist()])}, not "
            f"{spell(shape)}: check --shape and --trajectory-units"
        )
    return positions.astype(np.float32)


def _step(positions: Array) -> float:
    """The usual distance between a readout's samples."""
    steps = np.linalg.norm(np.diff(positions, axis=-2), axis=-1)
    return float(np.median(steps)) if steps.size else 0.0


def _is_straight(positions: Array) -> bool:
    """Whether most steps go on as the one before did, as along spokes that lie end to end in one list."""
    bends = np.linalg.norm(np.diff(positions, 2, axis=-2), axis=-1)
    return bool(bends.size) and float(np.median(bends)) < 1e-3 * _step(positions)
