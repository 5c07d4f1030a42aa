"""From a bench's findings to the keys to use, and to what must be mended first."""

import math
from dataclasses import dataclass

from acquisition.sampling.patterns import CameraPlan, RasterPatterns
from sparsescan.checking.findings import Findings

_PIXEL_NOISE = 0.05  # of the mean pixel, in a whole scan's linear inverse: about 32 dB
_MOST_AVERAGED = 1000
_SETTLE_MARGIN = 1.25  # a delay varies, as with the moment within a screen's refresh
_LITTLE_HEADROOM = 0.05
_BENT = 0.05  # a bench's drift and diffraction stay below this
_LOW_CONTRAST = 1.1
_FAST_DRIFT_PER_S = 0.02  # pairs and references follow a slower one
_STRONG_FLICKER = 0.005


@dataclass(frozen=True)
class Advice:
    settle_s: float
    average: int
    scale: float
    warnings: tuple[str, ...]


def advise(found: Findings, plan: CameraPlan, scale: float, *, samples_to_a_reading: int = 1) -> Advice:
    """`found` was measured with `scale`. A detector that prints unasked spent two lines a reading."""
    needed = _samples_needed(found, plan)
    average = min(needed, _MOST_AVERAGED)
    if found.flicker_hz and found.flicker > _STRONG_FLICKER:
        average = _over_whole_periods(average, found.sample_s / samples_to_a_reading, found.flicker_hz)
    settle_s = float(f"{_SETTLE_MARGIN * found.delay_s:.2g}")
    warnings = _warnings(found)
    if needed > _MOST_AVERAGED:
        warnings.append(f"the noise needs {needed:,} samples to a reading: use more light, or fewer pixels")
    return Advice(settle_s, average, scale if found.signal > 0 else -scale, tuple(warnings))


def _samples_needed(found: Findings, plan: CameraPlan) -> int:
    """A raster's reading is one pixel's; half-lit patterns share their noise among all pixels."""
    pixels = math.prod(plan.patterns.shape)
    amplified = pixels if isinstance(plan.patterns, RasterPatterns) else math.sqrt(2 * pixels)
    return max(math.ceil((found.noise * amplified / _PIXEL_NOISE) ** 2), 1)


def _over_whole_periods(average: int, sample_s: float, hz: int) -> int:
    """The count, from `average` up, whose mean lets least of the flicker through."""
    cycles = sample_s * hz  # from one sample to the next
    alias = abs(cycles - round(cycles))
    if not alias:
        return average
    periods = math.ceil(average * alias)
    return min(max(round(periods / alias), average), _MOST_AVERAGED)


def _warnings(found: Findings) -> list[str]:
    warnings = []
    if found.headroom is not None and found.headroom < _LITTLE_HEADROOM:
        warnings.append("the detector is at or near saturation: lower the light or its gain")
    elif abs(found.compression) > _BENT:
        warnings.append(
            f"the bright pattern reads {-found.compression:+.0%} off its two halves together, so the "
            "detector saturates or is not linear: lower the light or its gain, and turn off a "
            "projector's dynamic contrast"
        )
    if found.contrast is not None and found.contrast < _LOW_CONTRAST:
        warnings.append(
            f"the patterns change the reading by only {found.contrast - 1:.1%}: "
            "shade the detector from stray light"
        )
    if abs(found.drift_per_s) > _FAST_DRIFT_PER_S:
        warnings.append(f"the light drifts by {found.drift_per_s:+.1%} a second: let the lamp warm up")
    if found.flicker > _STRONG_FLICKER:
        warnings.append(
            f"the light flickers by {found.flicker:.1%} at {found.flicker_hz} Hz: turn off the room's lamps, "
            "or use the `average` given, which spans whole periods"
        )
    return warnings
