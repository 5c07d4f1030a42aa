"""The analytic phantoms, as tables of ellipsoids whose values add up where they overlap.

A row holds the value; the half-axes across, up and through the slices; the centre across and up; and the
tilt in degrees. Lengths are in half fields of view.
"""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array


@dataclass(frozen=True, eq=False)
class Body:
    ellipsoids: Array
    outline: tuple[float, float]  # half-axes (y, x) of an ellipse around all of it, in fields of view


_SHEPP_LOGAN = np.array([
    (1.0, 0.69, 0.92, 0.81, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.78, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, 0.28, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.41, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.05, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.05, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, 0.05, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.02, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.02, 0.06, -0.605, 0),
])  # fmt: skip
HEAD = Body(_SHEPP_LOGAN, (0.48, 0.37))


def chest(beat: float) -> Body:
    """A chest at the fraction `beat` of a heartbeat. The heart is full at 0 and has contracted at 0.5."""
    squeeze = (1 - math.cos(2 * math.pi * beat)) / 2
    wall = 0.25 - 0.04 * squeeze  # the wall thickens, as the blood inside it shrinks faster
    blood = 0.19 - 0.08 * squeeze
    right = 0.09 - 0.035 * squeeze
    aorta = 0.055 + 0.012 * squeeze
    ellipsoids = np.array([
        (0.7, 0.88, 0.68, 2.0, 0.0, 0.0, 0),  # fat
        (-0.4, 0.83, 0.63, 2.0, 0.0, 0.0, 0),  # muscle
        (-0.25, 0.17, 0.38, 0.9, -0.57, -0.03, -8),  # lungs
        (-0.25, 0.14, 0.34, 0.9, 0.61, -0.06, 8),
        (0.3, 0.09, 0.08, 2.0, 0.0, -0.49, 0),  # spine
        (0.6, aorta, aorta, 2.0, 0.17, -0.33, 0),
        (0.15, wall, 1.1 * wall, 0.7, 0.14, 0.14, 20),  # left ventricle
        (0.55, blood, 1.1 * blood, 0.6, 0.14, 0.14, 20),
        (-0.55, 0.025, 0.025, 0.3, 0.14 + 0.55 * blood, 0.14 - 0.3 * blood, 0),  # a papillary muscle
        (0.55, right, 2.3 * right, 0.55, -0.22 + 0.05 * squeeze, 0.19, -10),  # right ventricle
    ])  # fmt: skip
    return Body(ellipsoids, (0.36, 0.46))
