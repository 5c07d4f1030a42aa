"""The order of a raster's or an S-matrix's log, by which makes neighbours read alike."""

import math

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.raster import RASTER_ORDERS, raster_patterns
from acquisition.sampling.simplex import simplex_size
from devices.arrays import Array, Shape

_FEWEST_NEIGHBOURS = 12  # fewer agree by luck
_FAR_SMOOTHER = 0.7  # of the convention's roughness; no ordinary scene is that much smoother when misread
_SURE_SIGMAS = 3  # of a roughness, whose error is about 1 / sqrt(neighbours)
_LIKE_NOISE = 0.85  # roughness, where 1 is chance
_PLAINLY_SMOOTH = 0.5  # roughness
_MOST_READINGS = 1 << 16  # enough to try other widths on
_NEAR_WIDTHS = 2  # either way, as when each row has an extra reading for the stage's turn


def raster_order(values: Array, shape: Shape, seed: int, remarks: Remarks) -> str:
    """Row by row, unless the image is far smoother from row to row under another order."""
    found = {order: _roughness(values, shape, order, seed) for order in RASTER_ORDERS}
    best = min(found, key=found.__getitem__)
    if found[best] < _FAR_SMOOTHER * min(found["rows"], 1):
        remarks.notes.append(
            f"--order {best} fits far better than --order rows (roughness {found[best]:.2f}, "
            f"against {found['rows']:.2f})"
        )
        return best
    if width := _likelier_width(values[:_MOST_READINGS], shape, found["rows"]):
        remarks.warnings.append(
            f"the log looks like a raster with rows of {width} readings, not {shape[1]}: check --shape, "
            "which gives the rows and then the columns, or confirm it with --order rows"
        )
    elif _LIKE_NOISE < found["rows"] < math.inf and _is_dense(values):
        remarks.warnings.append(
            "neighbouring rows are no more alike than any two pixels, so the log is mostly noise or no "
            "raster of this shape: check --family and --shape, or confirm them with --order rows"
        )
    return "rows"


def simplex_shift_order(values: Array, shape: Shape, remarks: Remarks) -> str:
    """Shifts by one pixel read alike, as neighbouring pixels do. Only a partial scan would skip about."""
    if not _FEWEST_NEIGHBOURS < len(values) < simplex_size(math.prod(shape)):
        return "cyclic"
    if _over_chance(np.diff(values), values) < _LIKE_NOISE:
        return "cyclic"
    remarks.notes.append(
        "successive readings are unlike, so took --order random; --order cyclic is the other"
    )
    return "random"


def _roughness(values: Array, shape: Shape, order: str, seed: int) -> float:
    """The steps from row to row, over those between any two pixels. Infinite where too few can be seen."""
    image = np.full(shape, np.nan)
    image.flat[raster_patterns(shape, order, len(values), seed).pixels] = values
    steps = np.diff(image, axis=0)
    steps = steps[np.isfinite(steps)]
    if len(steps) < _FEWEST_NEIGHBOURS:
        return math.inf
    roughness = _over_chance(steps, values)
    is_luck = order == "random" and roughness > 1 - _SURE_SIGMAS / math.sqrt(len(steps)) / 2
    return max(roughness, 1) if is_luck else roughness


def _over_chance(steps: Array, values: Array) -> float:
    chance = np.abs(np.diff(np.random.default_rng(0).permutation(values))).mean()
    return float(np.abs(steps).mean() / chance) if chance else 0.0


def _likelier_width(values: Array, shape: Shape, roughness: float) -> int | None:
    """Another length of row, if it is far smoother: the height, or a width that is a little off."""
    height, width = shape
    near = range(width - _NEAR_WIDTHS, width + _NEAR_WIDTHS + 1)
    others = [other for other in {height, *near} - {width} if _NEAR_WIDTHS < other < len(values) // 2]
    found = {other: _over_chance(values[other:] - values[:-other], values) for other in others}
    best = min(found, key=found.__getitem__, default=None)
    if best is None or math.isinf(roughness):
        return None
    # Slanting stripes are smoothest at a near width too, so such a one must be plainly better.
    margin = _FAR_SMOOTHER if best == height else _FAR_SMOOTHER / 2
    return best if found[best] < min(margin * roughness, _PLAINLY_SMOOTH) else None


def _is_dense(values: Array) -> bool:
    """Unlike a field of stars, whose few bright pixels have no like neighbours either."""
    deviations = np.abs(values - np.median(values))
    return bool(np.median(deviations) > deviations.mean() / 2)
