"""The nonlocal prior's solver: primal-dual steps with the patch filter in place of a proximal map.

The problem is not convex, and has no optimum to stop at. It takes a fixed number of steps from the wavelet
image while the threshold falls.
"""

import math

import numpy as np

from devices.arrays import Array
from reconstruction.priors.patches import PatchGroups
from reconstruction.problem import Scaled
from reconstruction.solvers.consistency import Fit
from reconstruction.solvers.stopping import Run

_STEPS = 24
_STEPS_TO_A_MATCH = 4
# The share of its pull that the data loses in a step. Even exact data is not worth forcing on a filter that
# is no true proximal map, and less so through an operator that is ill-conditioned.
_LEAST_LEAK = {True: 0.02, False: 0.08}  # by whether the rows are orthonormal


def plug_and_play(scaled: Scaled, fit: Fit, image: Array, most_steps: int | None, run: Run) -> Array:
    operator, dual, ahead = fit.operator, np.zeros_like(image), image
    first, last = np.multiply(scaled.problem.style.patch_thresholds, scaled.roughness(image))
    groups: list[PatchGroups] = []
    for done, base in enumerate(np.geomspace(first, last, min(_STEPS, most_steps or _STEPS))):
        if run.cancelled:
            return image
        if done % _STEPS_TO_A_MATCH == 0:
            turn = done // _STEPS_TO_A_MATCH
            axis = 0 if scaled.problem.stacked else turn % 3
            groups = [PatchGroups(plane.real, turn) for plane in _planes(image, axis)]
        threshold = math.hypot(base, 1.4 * fit.weight)
        dual += operator.normal(ahead) / operator.norm**2 - fit.back
        dual /= 1 + max(_LEAST_LEAK[operator.orthonormal_rows], 2 * fit.weight / threshold)
        new = image - dual
        for plane, group in zip(_planes(new, axis), groups, strict=True):
            plane[...] = group.filter(plane, threshold)
        if scaled.problem.pixels.nonnegative:
            new = np.maximum(new.real, 0).astype(new.dtype)
        run.record(float(np.linalg.norm(new - image) / max(float(np.linalg.norm(new)), 1e-3)))
        ahead, image = 2 * new - image, new
    if operator.orthonormal_rows and not fit.weight:
        image = image + fit.back - operator.normal(image)
    return image


def _planes(image: Array, axis: int) -> Array:
    """Views that can be written to. A volume is cut along each of its axes in turn."""
    return (
        np.moveaxis(image, axis, 0)
        if image.ndim == 3
        else image.reshape(-1, *np.atleast_2d(image).shape[-2:])
    )
