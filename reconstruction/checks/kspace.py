"""What can be wrong with a slice of k-space: spikes, a centre that is half missing, samples out of place."""

import math
from dataclasses import replace

import numpy as np

from acquisition.formats.meaning.mri.spikes import grid_spikes, trajectory_spikes
from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array
from reconstruction.coils.mixing import root_sum_of_squares

_FEWEST_BEYOND = 3  # samples past the centre, which tell the object's phase
_LONG_SIDE = 8  # samples; a shorter scan is not lopsided, only small
_NEAR_CENTRE = (1.0, 6.0)  # cycles per field of view
_WIDEST_GAP = math.radians(140)  # between the directions that are sampled there
_JUDGED = (2.0, 8.0)
# Of the data, beyond its noise. Real Cartesian scans leave 0.02, a real radial one 0.26, and spokes in the
# wrong order 0.6 or more.
_LARGE_MISFIT = 0.35
_NO_PREDICTION = 1.0  # zeros would do as well. Frames of five spokes that change utterly leave 0.8
GRID_CAUSES = "that the coils are coils (--axes), and that the lines are in their places"
TRAJECTORY_CAUSES = "--trajectory, its units and --shape, and that the coils are coils (--axes)"


def without_spikes(part: Slice) -> tuple[Slice, list[str]]:
    """The slice with its spikes marked as not measured, and a note if there were any."""
    if isinstance(part, GridSlice):
        places = grid_spikes(root_sum_of_squares(part.kspace) ** 2)
        if not len(places):
            return part, []
        mask = part.mask.copy()
        mask[*places.T] = False
        cleaned: Slice = replace(part, kspace=part.kspace * mask, mask=mask)
    else:
        samples, positions = part.samples.reshape(len(part.samples), -1), part.positions.reshape(-1, 2)
        places = trajectory_spikes(root_sum_of_squares(samples) ** 2, positions)
        if not len(places):
            return part, []
        kept = np.delete(np.arange(len(positions)), places)
        cleaned = TrajectorySlice(samples[:, None, kept], positions[None, kept])
    return cleaned, [
        f"left out isolated spikes in k-space, which would lay stripes over the image: {len(places)}"
    ]


def centre_warnings(part: Slice) -> list[str]:
    """Half of k-space follows from the other only with the object's phase, which the centre tells."""
    cure = "so the image is blurred or shaded: measure 8 or more samples beyond the centre"
    if not isinstance(part, GridSlice):
        return (
            [f"the centre of k-space is sampled on one side only, {cure}"] if _is_fan(part.positions) else []
        )
    for axis, length in enumerate(part.mask.shape):
        measured = np.flatnonzero(part.mask.any(1 - axis)) - length // 2
        near, far = sorted((-measured[0], measured[-1]))
        if near < _FEWEST_BEYOND and far >= _LONG_SIDE:
            return [f"the centre of k-space is sampled on one side only, {cure}"]
    return []


def _is_fan(positions: Array) -> bool:
    y, x = positions.reshape(-1, 2).T
    radii = np.hypot(y, x)
    near = (_NEAR_CENTRE[0] < radii) & (radii < _NEAR_CENTRE[1])
    angles = np.sort(np.arctan2(y[near], x[near]))
    return bool(len(angles)) and np.diff(angles, append=angles[0] + 2 * np.pi).max() > _WIDEST_GAP


def _left_over(predicted: Array, measured: Array, noise: float) -> float:
    """The share of the measured samples' norm that the prediction misses, beyond the noise of each."""
    excess = float(np.linalg.norm(predicted - measured)) ** 2 - noise**2 * measured.size
    return math.sqrt(max(excess, 0)) / (float(np.linalg.norm(measured)) or math.inf)


def misfit_warnings(predicted: Array, measured: Array, noise: float, causes: str) -> list[str]:
    """Coils, and samples that lie close, measure things twice, so wrong data cannot be fitted.

    Both arrays hold the samples of `judged_band`, and `noise` is that of one of them.
    """
    if (share := _left_over(predicted, measured, noise)) <= _LARGE_MISFIT:
        return []
    return [f"no image explains the data: {share:.0%} of it is left over, beyond the noise; check {causes}"]


def held_out_warnings(predicted: Array, measured: Array, noise: float, causes: str) -> list[str]:
    """The same for samples that the image was made without. A few spokes can be fitted wherever they lie."""
    if _left_over(predicted, measured, noise) <= _NO_PREDICTION:
        return []
    return [f"held-out samples are predicted no better than by chance: check {causes}"]


def judged_band(radii: Array) -> Array:
    """Which samples, at `radii` in cycles per field of view, are strong and yet say where things are."""
    return np.asarray((_JUDGED[0] <= radii) & (radii <= _JUDGED[1]))
