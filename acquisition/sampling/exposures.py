"""From patterns to exposures: complements, reference frames, and the bitmaps that the mirrors show."""

from itertools import pairwise

import numpy as np

from acquisition.sampling.patterns import (
    CameraPlan,
    FourierPatterns,
    HadamardPatterns,
    MatrixPatterns,
    Patterns,
    RasterPatterns,
    Role,
)
from devices.arrays import Array
from devices.errors import InputError
from devices.protocols import Bitmaps

_DARK_FRAMES = [Role.DARK] * 4
# Each is shown twice: the second of a kind has settled, so together they tell the detector's lag and noise.
_REFERENCE_GROUP = [Role.BRIGHT, Role.BRIGHT, Role.DARK, Role.DARK]
_GROUPS_WANTED = 16  # through a single-shot scan, as far as the next line allows
_CLOSEST_GROUPS, _FARTHEST_GROUPS = 48, 128  # patterns between them: few to pay for, but enough for drift
_SHORTEST_COPIED_LINE = 256  # pixels; copying many shorter lines is slower than making the bitmap whole
_THREE_STEPS = [Role.STEP_0, Role.STEP_120, Role.STEP_240]
_STEP_DEG, _SINE_DEG, _COMPLEMENT_DEG = 120, 90, 180


def exposure_plan(patterns: Patterns, *, differential: bool = True, references: bool = True) -> CameraPlan:
    """Show every pattern once, in order.

    A differential scan follows each pattern by its complement; its references are four dark frames at the
    start. A single-shot scan has no pair sums to follow the lamp by, so its references are groups of two
    bright and two dark frames: at both ends, and evenly between them every 48 to 128 patterns. A raster
    gets dark frames in their place, as a detector that is set for one pixel would saturate under all.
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
        spacing = min(max(count // _GROUPS_WANTED, _CLOSEST_GROUPS), _FARTHEST_GROUPS)
        gaps = -(-count // spacing)
        group = _DARK_FRAMES if isinstance(patterns, RasterPatterns) else _REFERENCE_GROUP
        places = np.arange(gaps + 1) * count // gaps
    before = np.repeat(places, len(group))
    return CameraPlan(patterns, np.insert(index, before, -1), np.insert(role, before, group * len(places)))


def three_step_plan(patterns: FourierPatterns, *, references: bool = True) -> CameraPlan:
    """Show each frequency at 0°, 120° and 240°. Each must have its sine among the patterns, if it has one."""
    cosines = np.flatnonzero(~patterns.is_sine)
    sines = np.where(patterns.lacks_sine[cosines], cosines, cosines + 1)
    darks = _DARK_FRAMES if references else []
    index = np.concatenate([np.full(len(darks), -1), np.column_stack([cosines, sines, sines]).ravel()])
    role = np.concatenate([darks, np.tile(_THREE_STEPS, len(cosines))])
    return CameraPlan(patterns, index.astype(np.int32), role.astype(np.uint8))


def phases_deg(patterns: FourierPatterns, index: Array, role: Array) -> Array:
    """The phase of each exposure's fringe."""
    steps = role.astype(int) - Role.STEP_0
    of_four = _SINE_DEG * patterns.is_sine[index] + _COMPLEMENT_DEG * (role == Role.COMPLEMENT)
    return np.asarray(np.where(steps >= 0, _STEP_DEG * steps, of_four))


def bitmaps(plan: CameraPlan, start: int, stop: int) -> Bitmaps:
    """The mirror states of exposures `start` to `stop`, numbered through all frames of a scan."""
    if plan.by_frame:
        edges = [start, *range(start - start % len(plan) + len(plan), stop, len(plan)), stop]
        pieces = [bitmaps(plan.frame(low // len(plan)), low, high).packed for low, high in pairwise(edges)]
        return Bitmaps(plan.bitmap_shape, np.concatenate(pieces))
    exposures = np.arange(start, stop) % len(plan)
    index, role, patterns = np.maximum(plan.index[exposures], 0), plan.role[exposures], plan.patterns
    if isinstance(patterns, MatrixPatterns) or (role == Role.DIFFERENCE).any():
        raise InputError("mirrors cannot show the patterns of this recording: give binary masks")
    if isinstance(patterns, HadamardPatterns) and _has_lines_to_copy(patterns):
        return _line_by_line(patterns, index, role)
    if isinstance(patterns, FourierPatterns):
        from acquisition.sampling.dither import dithered

        # A complement is dithered anew. Inverting would not do: the mirrors of a pixel that come on first
        # would then see the scene's finest detail with the same sign in every pair.
        packed = dithered(patterns, index, phases_deg(patterns, index, role))
        inverted = role == Role.BRIGHT
    else:
        distinct, which = np.unique(index, return_inverse=True)
        packed = patterns.packed(distinct)[which]
        inverted = (role == Role.COMPLEMENT) | (role == Role.BRIGHT)
    packed[(role == Role.DARK) | (role == Role.BRIGHT)] = 0
    packed ^= np.where(inverted, 0xFF, 0).astype(np.uint8)[:, None]
    height, width = plan.bitmap_shape
    packed[:, -1] &= (0xFF << (-height * width % 8)) & 0xFF
    return Bitmaps((height, width), packed)


def _has_lines_to_copy(patterns: HadamardPatterns) -> bool:
    """Whether the patterns are striped, and their lines long and of whole bytes."""
    width = patterns.shape[1]
    return width >= _SHORTEST_COPIED_LINE and width % 8 == 0 and patterns.is_striped


def _line_by_line(patterns: HadamardPatterns, index: Array, role: Array) -> Bitmaps:
    """Each bitmap is put together from copies of one line and of its complement."""
    is_uniform = (role == Role.DARK) | (role == Role.BRIGHT)
    rows = np.where(is_uniform, 0, patterns.rows[index])[:, None]  # row 0 is all on
    inverted = (role == Role.COMPLEMENT) | (role == Role.DARK)
    grid = patterns.columns.reshape(patterns.shape)
    line = np.packbits(np.bitwise_count(rows & grid[0]) & 1 == inverted[:, None], axis=1)
    both = np.stack([line, ~line], axis=1).reshape(-1, line.shape[1])
    flips = np.bitwise_count(rows & grid[:, 0].copy()) & 1  # the copy is contiguous, and so quicker to use
    lines = both.take(2 * np.arange(len(rows))[:, None] + flips, axis=0)
    height, width = patterns.shape
    return Bitmaps((height, width), lines.reshape(len(rows), height * width // 8))


def pattern_pictures(patterns: Patterns, indices: Array) -> Array:
    """(count, y, x) on the image's grid: 0 or 1 for masks, grey for fringes, and a matrix's own values."""
    height, width = patterns.shape
    if isinstance(patterns, MatrixPatterns):
        return np.asarray(patterns.matrix[indices].reshape(-1, height, width))
    if isinstance(patterns, FourierPatterns):
        return patterns.grey(indices, _SINE_DEG * patterns.is_sine[indices])
    return Bitmaps(patterns.shape, patterns.packed(indices)).unpack().view(np.uint8)
