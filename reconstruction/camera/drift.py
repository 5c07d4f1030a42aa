"""The dark level and the lamp's power, followed through a frame."""

import math
from dataclasses import dataclass

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from reconstruction.camera.references import References
from reconstruction.camera.trends import median, trend

FEWEST_SUMS_SMOOTHED = 9  # a narrower window would put a pair's own noise back into it
_BRIGHT_ENOUGH = 10  # times the noise; a dimmer scene cannot tell the lamp's power
_LAMP_OUT = 0.1  # of its mean power; dividing by less would blow the noise up
_NOTED_SWING = 1e-3


@dataclass(frozen=True, eq=False)
class Levels:
    """Smoothed, with a value for each exposure."""

    dark: Array  # a reading with all mirrors off
    pair_sum: Array | None  # a pattern's reading plus its complement's; None if the scan cannot tell


def follow_levels(readings: Array, references: References, noise: float | None) -> Levels:
    if len(references.pattern):
        # An offset cancels within a pair, so one dark level for the whole frame will do.
        return Levels(steady_dark(readings, references), _pair_sums(readings, references, noise))
    dark = _follow(readings, references.dark, noise) if len(references.dark) else np.zeros(len(readings))
    if not len(references.bright):
        return Levels(dark, None)
    return Levels(dark, _follow(readings, references.bright, noise) + dark)


def steady_dark(readings: Array, references: References) -> Array:
    level = median(readings[references.dark]) if len(references.dark) else 0.0
    return np.full(len(readings), level)


def lamp_power(whole_scene: Array, noise: float | None, remarks: Remarks) -> Array:
    """At each exposure, over its mean; 1 where the scene is too dark to follow it by."""
    mean = whole_scene.mean()
    if abs(mean) <= _BRIGHT_ENOUGH * (noise or 0) or (whole_scene / mean).min() < _LAMP_OUT:
        return np.ones(len(whole_scene))
    if (swing := np.ptp(whole_scene) / abs(mean)) >= _NOTED_SWING:
        remarks.notes.append(f"removed {swing:.1%} of lamp drift")
    return np.asarray(whole_scene / mean)


def _pair_sums(readings: Array, references: References, noise: float | None) -> Array:
    pattern, complement = references.pattern, references.complement
    sums = trend(references.sums(readings), math.sqrt(2) * (noise or 0), narrowest=FEWEST_SUMS_SMOOTHED)
    middles = (pattern + complement) / 2
    now = np.arange(len(readings), dtype=float)
    apart = np.abs(pattern - complement) > 1  # such a pair cannot tell its halves' lamps
    now[pattern[apart]] = now[complement[apart]] = middles[apart]
    return np.asarray(np.interp(now, middles, sums))


def _follow(readings: Array, frames: Array, noise: float | None) -> Array:
    """The smoothed level of one kind of frame at every exposure. Frames in a row count as one."""
    run = np.cumsum(np.diff(frames, prepend=-2) > 1) - 1
    lengths = np.bincount(run)
    means = np.bincount(run, readings[frames]) / lengths
    middles = np.bincount(run, frames) / lengths
    level = trend(means, (noise or 0) / math.sqrt(lengths.mean()))
    return np.asarray(np.interp(np.arange(len(readings)), middles, level))
