"""Virtual coils: few, and with white noise."""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array

_USUAL, _MOST = 8, 16
_ENERGY_KEPT = 0.99
# A virtual coil that holds next to nothing but noise takes as long as any other, and adds under 0.1 dB.
_FEWEST, _ENERGY_SPARED = 4, 0.003
_LIKE_NOISE = (
    math.log(2) / 2,
    math.log(2) * 2,
)  # a coil's median power over the noise's mean: ln 2 for noise


@dataclass(frozen=True, eq=False)
class Mixing:
    forward: Array  # (virtual coil, coil)
    backward: Array  # (coil, virtual coil)
    noise: float  # the standard deviation of one complex sample of a virtual coil
    measured: bool  # by a pre-scan; otherwise `noise` is an upper bound, from outer k-space
    noise_share: float | None = None  # of that bound's power, as `whiteness` finds it, where it was needed


def apply(matrix: Array, coils: Array) -> Array:
    """Mix the first axis of `coils`."""
    return np.asarray(matrix @ coils.reshape(len(coils), -1)).reshape(len(matrix), *coils.shape[1:])


def root_sum_of_squares(coils: Array) -> Array:
    """Over the first axis of a complex64 array."""
    parts = np.ascontiguousarray(coils).view(np.float32)
    squares = np.einsum("c...,c...->...", parts, parts)
    return np.asarray(np.sqrt(squares[..., ::2] + squares[..., 1::2]))


def _covariance(samples: Array) -> Array:
    return np.asarray(samples @ samples.conj().T / samples.shape[1], complex)


def _useful_count(powers: Array, components: Array, samples: Array, noise: float) -> int:
    """How many of the principal components to keep. Row n of `components` mixes the coils into the n-th."""
    signal = np.cumsum(np.maximum(powers - noise**2, 0))
    count = int(np.clip(1 + np.searchsorted(signal, _ENERGY_KEPT * signal[-1]), _USUAL, _MOST))
    count = min(count, len(powers))
    while count > _FEWEST and signal[-1] - signal[count - 2] < _ENERGY_SPARED * signal[-1]:
        weakest = np.abs(components[count - 1].astype(samples.dtype) @ samples) ** 2
        typical = np.partition(weakest, len(weakest) // 2)[len(weakest) // 2]
        if not _LIKE_NOISE[0] * noise**2 < typical < _LIKE_NOISE[1] * noise**2:
            break
        count -= 1
    return count


def mixing(samples: Array, radii: Array, prescan: Array | None, count: int | None) -> Mixing:
    """Whiten by the pre-scan, then keep the strongest principal components of (coil, sample) `samples`.

    `radii` holds each sample's distance from the centre of k-space.
    """
    coils = len(samples)
    whiten = colour = np.eye(coils)
    measured = prescan is not None and prescan.shape[1] >= 4 * coils
    if prescan is not None and measured:
        powers, axes = np.linalg.eigh(_covariance(prescan))
        noise = float(np.sqrt(powers.mean()))
        if noise:
            levels = np.sqrt(np.maximum(powers / powers.mean(), 1e-3))  # a dead channel must not be amplified
            whiten, colour = (axes / levels) @ axes.conj().T, (axes * levels) @ axes.conj().T
    else:
        outer = samples[:, radii >= np.partition(radii, inner := len(radii) * 9 // 10)[inner]]
        # What signal is left out there lies in a few combinations of the coils.
        noise = float(np.sqrt(max(np.linalg.eigvalsh(_covariance(outer))[(coils - 1) // 2], 0)))
    powers, axes = np.linalg.eigh(whiten @ _covariance(samples) @ whiten.conj().T)
    powers, axes = powers[::-1], axes[:, ::-1]
    if count is None:
        count = _useful_count(powers, axes.conj().T @ whiten, samples, noise)
    axes = axes[:, : min(count, np.count_nonzero(powers > 1e-6 * powers[0]))]  # the rest is rounding
    # Eigenvectors have an arbitrary phase, which must not reach the image.
    axes = axes * np.exp(-1j * np.angle(axes[np.abs(axes).argmax(0), np.arange(axes.shape[1])]))
    forward, backward = axes.conj().T @ whiten, colour @ axes
    return Mixing(forward.astype(np.complex64), backward.astype(np.complex64), noise, measured)
