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
_NEAR_EDGE = (0.8, 1.05)  # of the edge: spirals stop short of it, and gradient delays overshoot it
_UNIT_EDGE = (0.95, 1.01)  # narrower, as a reach near 1 may be anything
_BEYOND_NORMALISED = 6  # no unit but cycles per field of view, or 1/m, reaches further
_NYQUIST_STEP = 1.05  # cycles per field of view, with room for rounding
_NEARLY_SQUARE = 0.8  # a few spokes need not reach equally far along both axes
_ASK = f"pass --trajectory-units ({', '.join(CHOICES['trajectory_units'])}) and --shape"


def reach_of(positions: Array) -> float:
    """The largest coordinate."""
    reach = float(np.abs(positions).max())
    if not 0 < reach < math.inf:
        raise InputError("the trajectory is all zero, or holds NaN or infinite values: export it again")
    return reach


def normalised_units(reach: float) -> str | None:
    """The units in which a trajectory that reaches this far ends at or near the edge of k-space."""
    if _UNIT_EDGE[0] < reach <= _UNIT_EDGE[1]:
        return "edge"
    return next((units for units, edge in _EDGES.items() if _is_near(reach, edge)), None)


def _is_near(reach: float, edge: float) -> bool:
    return _NEAR_EDGE[0] * edge < reach <= _NEAR_EDGE[1] * edge


def scale_of(units: str, reach: float, shape: Shape) -> Array:
    """What turns (ky, kx) in `units` into cycles per field of view."""
    return np.ones(2) if units == "cycles/fov" else np.array(shape) / (2 * _EDGES.get(units, reach))


def settle(positions: Array, units: str | None, shape: Shape | None, remarks: Remarks) -> tuple[Array, Shape]:
    """Positions (..., sample, 2) in cycles per field of view, and the image's shape; both may be guessed."""
    reach, step = reach_of(positions), _step(positions)
    if units is None:
        # Readouts are sampled at the Nyquist rate or up to a few times finer; units of 1/m take longer steps.
        steps_finely = reach > _BEYOND_NORMALISED and step <= _NYQUIST_STEP
        per_fov = _is_near(reach, max(shape) / 2) if shape else steps_finely
        units = "cycles/fov" if per_fov else normalised_units(reach)
        if units is None:
            raise InputError(f"cannot tell the units of a trajectory that reaches {reach:.4g}: {_ASK}")
        remarks.notes.append(f"the trajectory reaches {reach:.4g}: took it as --trajectory-units {units}")
    if shape is None:
        if units == "cycles/fov":
            y, x = (2 * math.ceil(side - 1e-3) for side in np.abs(positions).reshape(-1, 2).max(0).tolist())
            shape = (max(y, x),) * 2 if min(y, x) > _NEARLY_SQUARE * max(y, x) else (y, x)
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
    if (needed > _NEAR_EDGE[1] * np.array(shape) + 1).any():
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
