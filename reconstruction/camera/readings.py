"""From a camera's raw exposures to one clean value for each pattern."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns, MatrixPatterns, Role
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.camera.references import References, undo_settling
from reconstruction.camera.series import median, spread

_FEWEST_FOR_OFFSET = 64
_MAD_TO_SIGMA = 1.48
_OUTSHINES = 10  # times the scene's mean
_MEDIAN_SIGMAS = 6  # five standard errors of a median


@dataclass(frozen=True, eq=False)
class Readings:
    """Measurements of a scene x, in the scene's units.

    If `signed`, `values[i]` is <2 · mask - 1, x> for pattern `indices[i]`; otherwise it is <pattern, x>.
    `noise` is the standard deviation of one value: 0.0 for exact data, None where the scan cannot tell.
    """

    indices: Array  # ascending, no pattern twice
    values: Array  # float64
    signed: bool
    noise: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    may_have_offset: bool = False  # no dark frame measured it, and no pair cancelled it


@dataclass
class _Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def clean(scan: CameraScan, frame: int = 0, channel: int = 0) -> Readings:
    """Remove the instrument from one frame and channel: saturation, lag, dark offset, drift and gain."""
    remarks = _Remarks()
    readings, usable = _usable(scan, frame, channel, remarks)
    plan, role = scan.plan, scan.plan.role
    references = References.find(plan, usable)
    matrix = plan.patterns.matrix if isinstance(plan.patterns, MatrixPatterns) else None
    if (usable & (role == Role.DIFFERENCE)).any():
        result = _average(plan.index, readings, usable & (role == Role.DIFFERENCE), matrix is None, None)
        if isinstance(plan.patterns, HadamardPatterns):
            all_on = plan.patterns.rows[result.indices] == 0
            whole_scene, pixels = result.values[all_on].sum(), len(plan.patterns.columns)
            result.values[:] -= _hidden_offset(result.values[~all_on], whole_scene, pixels, remarks)
    elif matrix is not None and (role == Role.COMPLEMENT).any() and matrix.min() < 0:
        # The exposures are the positive and the negative part of each pattern, whose sum is not constant.
        differences = readings[references.pattern] - readings[references.complement]
        result = _average(
            plan.index[references.pattern], differences, usable[references.pattern], False, None
        )
    else:
        result = _corrected(scan, readings, scan.held[frame], usable, references, remarks)
    noise = None if result.noise is None else result.noise / abs(scan.gain)
    notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
    unreferenced = not len(references.dark) + len(references.pattern)
    return Readings(
        result.indices, result.values / scan.gain, result.signed, noise, notes, warnings, unreferenced
    )


def _usable(scan: CameraScan, frame: int, channel: int, remarks: _Remarks) -> tuple[Array, Array]:
    """The readings, 0 where not held, and which of them can be trusted."""
    held = scan.held[frame]
    readings = np.where(held, scan.readings[frame, :, channel], 0).astype(float, copy=False)
    if not (held & (scan.plan.index >= 0)).any():
        raise InputError("the scan holds no measurements yet: acquire or resume it first")
    if len(bad := np.flatnonzero(~np.isfinite(readings))):
        raise InputError(
            f"{len(bad):,} readings are NaN or infinite, first reading {bad[0] + 1}: mend the recording"
        )
    if not readings.any() and not scan.readings[scan.held].any():  # one dark channel or frame is no mistake
        raise InputError("every reading is zero: check the light and the detector's connection")
    if not math.isfinite(scan.gain) or scan.gain == 0:
        raise InputError(f"the scan's gain is {scan.gain}: give the reading that one lit pixel adds, or 1")
    saturation = _clipping_level(readings) if scan.saturation is None else scan.saturation
    usable = held & (readings < saturation)
    if saturated := int(held.sum() - usable.sum()):
        remarks.warnings.append(
            f"left out {saturated:,} saturated of {held.sum():,} readings (at {saturation:g} or more): "
            "lower the light or the detector's gain"
        )
    return readings, usable


def _clipping_level(readings: Array) -> float:
    """A log does not name its converter's range, but readings that pile up at 2ⁿ - 1 betray it."""
    top = float(readings.max())
    if top < 255 or math.frexp(top + 1)[0] != 0.5 or not np.array_equal(readings, np.rint(readings)):
        return math.inf
    counts = np.unique_counts(readings).counts
    return top if len(counts) >= 16 and counts[-1] >= 3 * counts[-2] else math.inf


def _corrected(
    scan: CameraScan, raw: Array, held: Array, usable: Array, references: References, remarks: _Remarks
) -> Readings:
    """With S the sum of a pair's readings, one reading r alone says that pattern - complement = ±(2r - S)."""
    plan, role = scan.plan, scan.plan.role
    readings, noise = raw, references.noise(raw)
    if noise != 0:
        readings, settling = undo_settling(raw, held, references)
        if settling:
            remarks.notes.append(f"undid detector lag: {settling:.2%} of a reading came from the one before")
            noise = references.noise(readings)
    sums, dark = references.levels(readings, noise)
    if noise is not None and scan.saturation is not None and np.array_equal(raw, np.rint(raw)):
        noise = max(noise, math.sqrt(1 / 12))  # a converter's rounding errors can cancel in the sums
    if sums is None:
        return _average(plan.index, readings - dark, usable & (role == Role.PATTERN), False, None)
    shown = usable & (plan.index >= 0)
    if isinstance(plan.patterns, HadamardPatterns) and not len(references.dark) + len(references.pattern):
        signed = (2 * readings - sums)[shown & ~references.all_on & (role == Role.PATTERN)]
        dark = dark + _hidden_offset(signed, sums.mean(), len(plan.patterns.columns), remarks)
        sums = sums + dark
    whole_scene = sums - 2 * dark
    lamp = _lamp(whole_scene, noise, remarks)
    total = float(np.mean(whole_scene / lamp))
    values = (2 * readings - sums) / lamp
    values[np.flatnonzero(role == Role.COMPLEMENT)] *= -1
    result = _average(plan.index, values, shown, True, None if noise is None else 2 * noise)
    if result.noise and len(result.values) >= 100:
        # Where diffraction makes the sums depend on the pattern, they scatter more than the values do.
        ceiling = 1.48 * median(np.abs(result.values))
        result = replace(result, noise=min(result.noise, ceiling or result.noise))
    if isinstance(plan.patterns, MatrixPatterns):
        return Readings(result.indices, (result.values + total) / 2, False, result.noise and result.noise / 2)
    if not (len(references.dark) and noise):
        return result
    if (all_on := np.isin(result.indices, plan.index[references.all_on], kind="table")).any():
        scatter = (references.sums(readings) - sums[references.pattern]) / lamp[references.pattern]
        result.values[all_on] = _whole_scene(result.values[all_on].mean(), total, scatter, noise, remarks)
    return result


def _hidden_offset(signed: Array, whole_scene: float, pixels: int, remarks: _Remarks) -> float:
    """The offset of Hadamard readings that come without dark frames, from their signed values.

    An offset shifts them all alike. So does the corner of the scene, which is on in every pattern, but to be
    mistaken for an offset it would have to outshine the rest.
    """
    if len(signed) < _FEWEST_FOR_OFFSET:
        return 0.0
    offset = median(signed)
    scatter = _MAD_TO_SIGMA * median(np.abs(signed - offset))
    brightest_pixel = _OUTSHINES * abs(whole_scene) / pixels
    # Fewer patterns resolve a larger corner.
    is_sure = abs(offset) > max(
        _MEDIAN_SIGMAS * scatter / math.sqrt(len(signed)), brightest_pixel * pixels / len(signed)
    )
    is_sure &= abs(signed.mean() - offset) < abs(offset) / 2  # a few bright points give few distinct values
    if not is_sure and abs(offset) <= max(scatter, brightest_pixel):
        return 0.0
    remarks.notes.append(f"removed a dark offset of {offset:.4g}, inferred without any dark frames")
    return offset


def _lamp(whole_scene: Array, noise: float | None, remarks: _Remarks) -> Array:
    """The lamp's power at each exposure over its mean; 1 where the scene is too dark to follow it by."""
    mean = whole_scene.mean()
    if abs(mean) <= 10 * (noise or 0) or (whole_scene / mean).min() < 0.1:
        return np.ones(len(whole_scene))
    if (swing := np.ptp(whole_scene) / abs(mean)) >= 1e-3:
        remarks.notes.append(f"removed {swing:.1%} of lamp drift")
    return np.asarray(whole_scene / mean)


def _whole_scene(all_on: float, total: float, scatter: Array, noise: float, remarks: _Remarks) -> float:
    """Choose between the all-on pattern's value and the `total` that the references give for the same light.

    The all-on reading is often the first, and the brightest, so it is the one that goes wrong. But where
    fine patterns lose light by diffraction, the coarse ones' sums reach up to it, and then it is right.
    `scatter` holds each pair sum less its trend.
    """
    excess, margin = all_on - total, 10 * noise
    if abs(excess) <= margin or total == 0:
        return all_on
    kept = np.count_nonzero(scatter * np.sign(excess) > max(0.7 * abs(excess), margin)) >= 3
    if abs(excess) >= 0.01 * abs(total):
        off = f"the all-on reading is {excess / abs(total):+.1%} off what the other readings add up to"
        if kept:
            remarks.notes.append(f"{off}; kept it, as the sums of some other pairs are as far off")
        else:
            remarks.warnings.append(f"{off}: used their sum instead")
    return all_on if kept else total


def _average(index: Array, values: Array, use: Array, signed: bool, noise: float | None) -> Readings:
    """The mean of each pattern's values. `noise` is that of one of them; if unknown, repeats may tell it."""
    index, values = index[use], values[use]
    if not len(index):
        raise InputError("no usable measurement is left: every pattern is saturated or lacks its other half")
    counts = np.bincount(index)
    means = np.bincount(index, values) / np.maximum(counts, 1)
    indices = np.flatnonzero(counts)
    if noise is None and len(index) - len(indices) >= 8:
        repeats = counts[index][again := counts[index] > 1]
        noise = spread((values - means[index])[again] * np.sqrt(repeats / (repeats - 1)))
    if noise is not None:
        noise *= math.sqrt(np.mean(1 / counts[indices]))
    return Readings(indices, means[indices], signed, noise)
