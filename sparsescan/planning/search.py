"""The least ratio at which a family of patterns reaches a PSNR."""

import math
from collections.abc import Callable

from sparsescan.planning.simulation import Point

RATIOS = (0.05, 0.1, 0.2, 0.35, 0.5)
_LADDER = (0.002, 0.005, 0.01, 0.02, *RATIOS, 0.75, 1.0)
_CLOSE_DB = 0.25
_MOST_STEPS = 6

Simulate = Callable[[float], Point | None]  # None for a ratio that cannot be had


def least_ratio(
    simulate: Simulate, target_db: float, first: float, stride: float | None = None
) -> Point | None:
    """A point at or just above the target; or, if none reaches it, the best that was seen.

    The search walks from the ratio `first` until it has passed the target, along a fixed ladder or by
    factors of `stride`, and then interpolates: PSNR is close to linear in the logarithm of the ratio.
    """
    ladder = _LADDER if stride is None else [_rounded(first * stride**k) for k in range(-30, 31)]
    ladder = sorted({first, 1.0, *(ratio for ratio in ladder if _LADDER[0] <= ratio <= 1)})
    low = high = None
    for ratio in ladder[ladder.index(first) :]:
        point = simulate(ratio)
        if point and point.psnr_db >= target_db:
            high = point
            break
        if point and (low is None or point.psnr_db > low.psnr_db):
            low = point
    if high is None:
        return low
    for ratio in reversed(ladder[: ladder.index(first)] if low is None else []):
        if high.psnr_db <= target_db + _CLOSE_DB or not (point := simulate(ratio)):
            break
        if point.psnr_db < target_db:
            low = point
            break
        high = point
    for _ in range(_MOST_STEPS):
        if low is None or high.psnr_db <= target_db + _CLOSE_DB:
            break
        share = (target_db + _CLOSE_DB / 2 - low.psnr_db) / (high.psnr_db - low.psnr_db)
        ratio = _rounded(low.ratio * (high.ratio / low.ratio) ** min(max(share, 0.15), 0.85))
        if not low.ratio < ratio < high.ratio or not (point := simulate(ratio)):
            break
        low, high = (point, high) if point.psnr_db < target_db else (low, point)
    return high


def _rounded(ratio: float) -> float:
    """To three figures, for a config that a person will read."""
    return round(ratio, 2 - math.floor(math.log10(ratio)))
