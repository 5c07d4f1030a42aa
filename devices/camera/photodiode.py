"""A simulated lamp, photodiode and analogue-to-digital converter."""

from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.randomness import normal, uniform

_DRIFT_PERIODS = (1.0, 2.3, 5.9)  # times `drift_time_s`; unrelated, so that the drift does not repeat


@dataclass(frozen=True, kw_only=True)
class Photodiode:
    """Turns light into readings. `full_light` is the whole scene's; offset and noise are fractions of it.

    With a converter, readings are whole counts and `full_light` comes to `adc_fill` of its range. Without
    one (`adc_bits` = 0) they are in the light's own units.
    """

    full_light: float
    photons: float
    read_noise: float
    dark_offset: float
    drift: float
    drift_time_s: float
    settling: float
    adc_bits: int
    adc_fill: float
    seed: int

    @property
    def saturation(self) -> float | None:
        return 2.0**self.adc_bits - 1 if self.adc_bits else None

    @property
    def gain(self) -> float:
        """Reading for one unit of light."""
        return self.adc_fill * self.saturation / self.full_light if self.saturation else 1.0

    def lamp(self, times_s: Array) -> Array:
        """The lamp's relative power: 1 plus three sine waves whose joint RMS is `drift`."""
        phases = uniform(self.seed, "lamp", len(_DRIFT_PERIODS))
        waves = sum(
            np.sin(2 * np.pi * (times_s / (period * self.drift_time_s) + phase))
            for period, phase in zip(_DRIFT_PERIODS, phases, strict=True)
        )
        return np.asarray(1 + self.drift * np.sqrt(2 / len(_DRIFT_PERIODS)) * waves)

    def read(self, first: int, light: Array, light_before: Array) -> Array:
        """Readings of the exposures numbered from `first`, given the light of each and of the one before.

        All are (exposure, channel). Shot noise is Gaussian with Poisson's variance, which is close from a few
        dozen photons up.
        """
        signal = light + self.settling * (light_before - light)
        variance = self.read_noise**2 + np.maximum(signal / self.full_light, 0) / self.photons
        draws = normal(self.seed, "detector", light.size, first * light.shape[1])
        noise = np.sqrt(variance) * draws.reshape(light.shape)
        readings = self.gain * (signal + self.full_light * (self.dark_offset + noise))
        return np.asarray(np.clip(np.rint(readings), 0, self.saturation) if self.saturation else readings)
