"""A ring of receive coils: their sensitivities, and the noise that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.randomness import normal_runs, uniform

_RING_RADIUS = 0.8  # fields of view; just outside the image's corners
_DRAWS_APART = 1 << 36  # from one readout to the next: more than any readout uses
_GAIN_SPREAD = 0.2  # the coils' noise amplitudes differ from their mean by up to this fraction


def sensitivities(coils: int, phase_rad: float, y: Array, x: Array) -> Array:
    """What multiplies the object at (y, x), in fields of view from the centre: complex (coil, *y.shape).

    Each coil has the field of a narrow loop, 1 / distance², and the fields are scaled to a root sum of
    squares of 1 everywhere; a single coil is uniform. The object's own phase, a smooth bowl that spans about
    `phase_rad`, is included.
    """
    fields = np.ones((1, *np.broadcast_shapes(y.shape, x.shape)), complex)
    if coils > 1:
        places = _RING_RADIUS * np.exp(2j * np.pi * (np.arange(coils) + 0.25) / coils)
        fields = np.stack([place / (x + 1j * y - place) ** 2 for place in places])
        fields /= np.linalg.norm(fields, axis=0)
    return np.asarray(fields * np.exp(1j * phase_rad * (0.6 * x - 0.4 * y + 2 * (x**2 + y**2))))


@dataclass(frozen=True)
class CoilNoise:
    """Complex Gaussian noise with E|n|² = `sigma`², averaged over the coils.

    Coils d places apart on the ring have a correlation of magnitude `correlation`ᵈ.
    """

    mixing: Array  # (coil, coil): the covariance is mixing @ mixingᴴ
    seed: int

    @classmethod
    def make(cls, coils: int, sigma: float, correlation: float, seed: int) -> "CoilNoise":
        apart = np.abs(np.arange(coils) - np.arange(coils)[:, None])
        mixing = np.linalg.cholesky(correlation ** np.minimum(apart, coils - apart).astype(float))
        sizes, turns = uniform(seed, "receivers", 2 * coils).reshape(2, coils)
        gains = (1 + _GAIN_SPREAD * (2 * sizes - 1)) * np.exp(2j * np.pi * turns)
        gains *= sigma / np.sqrt(np.mean(np.abs(gains) ** 2))
        return cls(gains[:, None] * mixing, seed)

    def draw(self, stream: str, numbers: Sequence[int], samples: int) -> Array:
        """(number, coil, sample), each the same whenever the stream and its number are."""
        coils, firsts = len(self.mixing), [int(number) * _DRAWS_APART for number in numbers]
        white = normal_runs(self.seed, stream, 2 * coils * samples, firsts).view(complex)
        return np.asarray(self.mixing @ white.reshape(len(numbers), coils, samples) * 0.5**0.5)
