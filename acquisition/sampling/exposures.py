"""From patterns to exposures: complements, reference frames, and the bitmaps that the mirrors show."""

import numpy as np

from acquisition.sampling.patterns import CameraPlan, MatrixPatterns, Patterns, Role
from devices.errors import InputError
from devices.protocols import Bitmaps

_DARK_FRAMES = [Role.DARK] * 4
# Each is shown twice: the second of a kind has settled, so together they tell the detector's lag and noise.
_REFERENCE_GROUP = [Role.BRIGHT, Role.BRIGHT, Role.DARK, Role.DARK]


def exposure_plan(patterns: Patterns, *, differential: bool = True, references: bool = True) -> CameraPlan:
    """Show every pattern once, in order.

    A differential scan follows each pattern by its complement; its references are four dark frames at the
    start. A single-shot scan has no pair sums to follow the lamp by, so its references are groups of two
    bright and two dark frames: at both ends, and evenly between them every 48 to 128 patterns.
    """
    count = len(patterns)
    shown = [Role.PATTERN, Role.COMPLEMENT] if differential else [Role.PATTERN]
    index = np.repeat(np.arange(count, dtype=np.int32), len(shown))
    role = np.tile(np.array(shown, np.uint8), count)
    if not references:
        return CameraPlan(patterns, index, role)
    if differential:
        group, places = _DARK_FRAMES, np.zeros(1, int)
    else:
        gaps = -(-count // min(max(count // 16, 48), 128))
        group, places = _REFERENCE_GROUP, np.arange(gaps + 1) * count // gaps
    before = np.repeat(places, len(group))
    return CameraPlan(patterns, np.insert(index, before, -1), np.insert(role, before, group * len(places)))


def bitmaps(plan: CameraPlan, start: int, stop: int) -> Bitmaps:
    """The mirror states of exposures `start` to `stop`, numbered through all frames of a scan."""
    exposures = np.arange(start, stop) % len(plan)
    role, patterns = plan.role[exposures], plan.patterns
    if isinstance(patterns, MatrixPatterns) or (role == Role.DIFFERENCE).any():
        raise InputError("mirrors cannot show the patterns of this recording: give binary masks")
    distinct, which = np.unique(np.maximum(plan.index[exposures], 0), return_inverse=True)
    packed = patterns.packed(distinct)[which]
    packed[(role == Role.DARK) | (role == Role.BRIGHT)] = 0
    inverted = (role == Role.COMPLEMENT) | (role == Role.BRIGHT)
    packed ^= np.where(inverted, 0xFF, 0).astype(np.uint8)[:, None]
    packed[:, -1] &= (0xFF << (-patterns.shape[0] * patterns.shape[1] % 8)) & 0xFF
    return Bitmaps(patterns.shape, packed)
