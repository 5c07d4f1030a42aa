"""Trapezoid gradients within a scanner's limits. Times count ticks of the gradients' clock."""

import math
from dataclasses import dataclass

TICK_S = 1e-5
_HZ_PER_T = 42.576e6  # of protons
_MARGIN = 0.9999  # a file rounds amplitudes to six digits, which must not take them past a limit


def ticks(duration_s: float) -> int:
    """The fewest that last this long."""
    return math.ceil(round(duration_s / TICK_S, 6))


@dataclass(frozen=True)
class Lobe:
    """The timing of a trapezoid. Any amplitude up to the one that it was made for may be played with it."""

    ramp: int
    flat: int

    @property
    def duration(self) -> int:
        return 2 * self.ramp + self.flat

    @property
    def area_s(self) -> float:
        """Its area over its amplitude."""
        return (self.ramp + self.flat) * TICK_S


@dataclass(frozen=True)
class Limits:
    amplitude: float  # Hz/m
    slew: float  # Hz/m/s

    @classmethod
    def of(cls, gradient_mt_m: float, slew_t_m_s: float) -> "Limits":
        return cls(_MARGIN * _HZ_PER_T * gradient_mt_m / 1000, _MARGIN * _HZ_PER_T * slew_t_m_s)

    def ramp(self, amplitude: float) -> int:
        return max(1, ticks(amplitude / self.slew))

    def shortest(self, area: float) -> Lobe:
        """The lobe that moves k-space by `area`, in 1/m, in the least time."""
        ramp = self.ramp(min(math.sqrt(area * self.slew), self.amplitude))
        peak = min(self.amplitude, self.slew * ramp * TICK_S)
        return Lobe(ramp, max(1, ticks(area / peak) - ramp))
