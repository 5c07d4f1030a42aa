"""The linear maps whose coefficients are sparse, for images of any dimension.

Each gives a list of (member, ...) arrays. The members at one place are shrunk together.
"""

import itertools
import math
from typing import Any, Protocol

import numpy as np

from devices.arrays import Array
from devices.errors import InputError, suggest


class Transform(Protocol):
    weights: list[Array]  # of each place's term in the penalty, one array for each of the coefficients
    norm_squared: float

    def analyse(self, image: Array) -> list[Array]: ...

    def synthesise(self, coefficients: list[Array]) -> Array:
        """The adjoint of `analyse`."""
        ...


def orthogonal_wavelet(name: str) -> Any:
    import pywt

    names = pywt.wavelist(kind="discrete")
    if name.lower() not in names:
        hint = suggest(name, ["haar", "db2", "db4", "db8", "sym4", "sym8", "coif2", "identity"])
        raise InputError(f"unknown wavelet '{name}': {hint}")
    wavelet = pywt.Wavelet(name.lower())
    if not wavelet.orthogonal or wavelet.name == "dmey":  # PyWavelets' Meyer filter is only nearly so
        raise InputError(f"the wavelet '{name}' is not orthogonal: use haar, or a db, sym or coif wavelet")
    return wavelet


class Identity:
    norm_squared = 1.0

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.weights = [np.ones(shape, np.float32)]

    def analyse(self, image: Array) -> list[Array]:
        return [image[None]]

    def synthesise(self, coefficients: list[Array]) -> Array:
        return np.array(coefficients[0][0])


class Differences:
    """Half the step to the next pixel along each axis, and 0 at the far edge: isotropic total variation."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.weights, self.norm_squared = [np.ones(shape, np.float32)], float(len(shape))

    def analyse(self, image: Array) -> list[Array]:
        steps = np.zeros((image.ndim, *image.shape), image.dtype)
        for axis, step in enumerate(steps):
            values = image.swapaxes(0, axis)
            np.subtract(values[1:], values[:-1], out=step.swapaxes(0, axis)[:-1])
        steps *= 0.5
        return [steps]

    def synthesise(self, coefficients: list[Array]) -> Array:
        image = np.zeros_like(coefficients[0][0])
        for axis, step in enumerate(coefficients[0]):
            inner, values = step.swapaxes(0, axis)[:-1], image.swapaxes(0, axis)
            values[1:] += inner
            values[:-1] -= inner
        image *= 0.5
        return np.asarray(image)


class Basis:
    """A periodic orthonormal wavelet basis of full depth, whose coarsest band is free.

    A side that the levels do not divide is padded with zeros.
    """

    norm_squared = 1.0

    def __init__(self, shape: tuple[int, ...], name: str) -> None:
        import pywt

        self._pywt, self._wavelet = pywt, orthogonal_wavelet(name)
        self._levels = max(1, pywt.dwtn_max_level(shape, self._wavelet))
        self._inside = tuple(slice(side) for side in shape)
        self._padded = tuple(side + -side % (1 << self._levels) for side in shape)
        self.weights = [np.ones(self._padded, np.float32)]
        self.weights[0][tuple(slice(side >> self._levels) for side in self._padded)] = 0

    def _bands(self, level: int) -> tuple[tuple[slice, ...], dict[str, tuple[slice, ...]]]:
        """Where a level's input lies in the Mallat layout, and each band that it is split into."""
        sides = [side >> level for side in self._padded]
        halves = [{"a": slice(side // 2), "d": slice(side // 2, side)} for side in sides]
        keys = ("".join(key) for key in itertools.product("ad", repeat=len(sides)))
        bands = {key: tuple(half[kind] for half, kind in zip(halves, key, strict=True)) for key in keys}
        return tuple(slice(side) for side in sides), bands

    def analyse(self, image: Array) -> list[Array]:
        layout = np.zeros(self._padded, image.dtype)
        layout[self._inside] = image
        for whole, bands in map(self._bands, range(self._levels)):
            for key, band in self._pywt.dwtn(layout[whole], self._wavelet, "periodization").items():
                layout[bands[key]] = band
        return [layout[None]]

    def synthesise(self, coefficients: list[Array]) -> Array:
        layout = coefficients[0][0].copy()
        for whole, bands in map(self._bands, reversed(range(self._levels))):
            parts = {key: layout[place] for key, place in bands.items()}
            layout[whole] = self._pywt.idwtn(parts, self._wavelet, "periodization")
        return np.asarray(layout[self._inside])


class ShiftInvariant:
    """The detail bands of an undecimated wavelet transform, with one weight for each level.

    A band that is a detail along k axes is multiplied by sqrt(k). For Haar, a place's term is then the root
    mean square of the steps along the edges of its cell, halved. Haar cells that would wrap around the
    image have no weight, unless it is `periodic`. Longer filters always wrap, or the pixels at the edges
    would be left almost free.
    """

    def __init__(
        self, shape: tuple[int, ...], name: str, levels: tuple[float, ...], periodic: bool = False
    ) -> None:
        self.is_haar = name.lower() in ("haar", "db1")
        self._low, self._high = [0.5, 0.5], [0.5, -0.5]
        if not self.is_haar:
            wavelet = orthogonal_wavelet(name)
            self._low, self._high = ([tap / math.sqrt(2) for tap in f] for f in wavelet.filter_bank[2:])
        self._gains = [math.sqrt(band.bit_count()) for band in range(1, 1 << len(shape))]
        self.norm_squared = float(len(shape))
        self.weights = [np.full(shape, weight, np.float32) for weight in levels]
        for (level, weights), axis in itertools.product(enumerate(self.weights), range(len(shape))):
            if self.is_haar and not periodic:
                weights.swapaxes(0, axis)[1 - (2 << level) :] = 0

    @staticmethod
    def _filter(array: Array, taps: list[float], axis: int, gap: int) -> Array:
        return np.asarray(sum(tap * np.roll(array, -k * gap, axis) for k, tap in enumerate(taps)))

    def analyse(self, image: Array) -> list[Array]:
        details = []
        for level in range(len(self.weights)):
            bands = [image]
            for axis in range(image.ndim):
                bands = [self._filter(b, f, axis, 1 << level) for b in bands for f in (self._low, self._high)]
            image = bands[0]
            details.append(np.stack([gain * band for gain, band in zip(self._gains, bands[1:], strict=True)]))
        return details

    def synthesise(self, coefficients: list[Array]) -> Array:
        image = np.zeros_like(coefficients[0][0])
        for level in reversed(range(len(self.weights))):
            bands = [
                image,
                *(gain * band for gain, band in zip(self._gains, coefficients[level], strict=True)),
            ]
            gap = -(1 << level)
            for axis in reversed(range(image.ndim)):
                bands = [
                    self._filter(low, self._low, axis, gap) + self._filter(high, self._high, axis, gap)
                    for low, high in zip(bands[::2], bands[1::2], strict=True)
                ]
            image = bands[0]
        return np.asarray(image)
