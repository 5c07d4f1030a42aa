"""The order of a raster's or an S-matrix's log, by which makes neighbours read alike."""

import math

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.raster import raster_patterns
from acquisition.sampling.simplex import simplex_size
from devices.arrays import Array, Shape

_FEWEST_NEIGHBOURS = 12  # fewer agree by luck
_FAR_SMOOTHER = 0.7  # of the convention's roughness; no ordinary scene is that much smoother when misread
_SURE_SIGMAS, _FAIR_SIGMAS = 3, 1.5
_MAYBE_TURNING, _PLAINLY_TURNING = 0.1, 0.3  # a picture read rightly has about -0.5
_LOPSIDED = 0.2  # of the readings' variation; rows that differ less from their mirror images look the same
_LIKE_NOISE = 0.9  # roughness, where 1 is chance
_PLAINLY_SMOOTH = 0.5  # roughness
_MOST_READINGS = 1 << 16  # enough to try other widths on
_NEAR_WIDTHS = 2  # either way, as when each row has an extra reading for the stage's turn


def raster_order(values: Array, shape: Shape, seed: int, remarks: Remarks) -> str:
    """Row by row, unless the image is surely smoother from row to row under another order."""
    steps = {order: _steps_down(values, shape, order, seed) for order in ("rows", "random")}
    if len(steps["rows"]) < _FEWEST_NEIGHBOURS:
        return "rows"
    rows = _over_chance(steps["rows"], values)
    if _is_scattered(steps["random"], values, rows):
        remarks.notes.append("--order random fits far better than --order rows")
        return "random"
    turning, sigmas = _turning(values, shape)
    if sigmas > _SURE_SIGMAS or (turning > _PLAINLY_TURNING and sigmas > _FAIR_SIGMAS):
        remarks.notes.append("--order serpentine gives a smoother image than --order rows")
        return "serpentine"
    if width := _likelier_width(values[:_MOST_READINGS], shape, rows):
        remarks.warnings.append(
            f"the log looks like a raster with rows of {width} readings, not {shape[1]}: check --shape, "
            "which gives the rows and then the columns, or confirm it with --order rows"
        )
    elif rows > _LIKE_NOISE and _is_dense(values):
        remarks.warnings.append(
            "neighbouring rows are no more alike than any two pixels, so the log is mostly noise or no "
            "raster of this shape: check --family and --shape, or confirm them with --order rows"
        )
    elif turning > _MAYBE_TURNING:
        remarks.warnings.append(
            "every second row may run backwards: look at both pictures, with --order rows and "
            "--order serpentine"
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


def _steps_down(values: Array, shape: Shape, order: str, seed: int) -> Array:
    """From each measured pixel to the one below it, where that is measured too."""
    image = np.full(shape, np.nan)
    image.flat[raster_patterns(shape, order, len(values), seed).pixels] = values
    steps = np.diff(image, axis=0)
    return np.asarray(steps[np.isfinite(steps)])


def _is_scattered(steps: Array, values: Array, rows_roughness: float) -> bool:
    """A roughness has an error of about 0.75 / sqrt(steps), as a Gaussian's mean size has."""
    if len(steps) < _FEWEST_NEIGHBOURS:
        return False
    beyond_luck = 1 - _SURE_SIGMAS * 0.75 / math.sqrt(len(steps))
    return _over_chance(steps, values) < min(_FAR_SMOOTHER * min(rows_roughness, 1), beyond_luck)


def _turning(values: Array, shape: Shape) -> tuple[float, float]:
    """How far successive rows lean opposite ways, from -1 to 1; and that in standard errors.

    Only a row's difference from its mirror image can tell its direction. In a picture that is alike from one
    row to the next, and in a serpentine's log it changes sign.
    """
    rows = values[: len(values) // shape[1] * shape[1]].reshape(-1, shape[1])
    leaning = (rows - rows[:, ::-1])[:, : shape[1] // 2]
    if not leaning.size or leaning.std() <= _LOPSIDED * values.std():
        return 0.0, 0.0
    products = -(leaning[1:] * leaning[:-1]).ravel()
    return float(products.sum() / np.sum(leaning**2)), float(products.sum() / (np.linalg.norm(products) or 1))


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
    if best is None:
        return None
    # Slanting stripes are smoothest at a near width too, so such a one must be plainly better.
    margin = _FAR_SMOOTHER if best == height else _FAR_SMOOTHER / 2
    return best if found[best] < min(margin * roughness, _PLAINLY_SMOOTH) else None


def _is_dense(values: Array) -> bool:
    """Unlike a field of stars, whose few bright pixels have no like neighbours either."""
    deviations = np.abs(values - np.median(values))
    return bool(np.median(deviations) > deviations.mean() / 2)
