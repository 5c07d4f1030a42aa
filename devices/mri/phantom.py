"""A body of ellipsoids, whose k-space is known in closed form at any position.

An ellipse's Fourier transform is a Bessel function. Each coil's sensitivity is fitted by a short Fourier
series, so that its k-space is a sum of shifted copies of the body's (the model of Guerquin-Kern and others).
No pixel grid enters, and so a reconstruction meets the ringing that a real object gives.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import j1

from devices.arrays import Array, Shape
from devices.mri.coils import sensitivities
from devices.mri.ellipsoids import HEAD, Body

_SLAB = 0.5  # the slices divide this much of the head's height
_REACH = 4  # the series has frequencies up to this many half cycles per field of view
_SAMPLES_AT_ONCE = 4096


class Phantom:
    """A `Subject` that fills the field of view. Slice `slices // 2` is the classic picture."""

    def __init__(self, shape: Shape, coils: int, phase_rad: float, slices: int, body: Body = HEAD) -> None:
        self._shape, self._slices, self._ellipsoids = shape, slices, body.ellipsoids
        self._reach = _REACH if coils > 1 or phase_rad else 0
        # In falling order, which is that of the windows in `grid`.
        self._shifts = np.mgrid[(slice(self._reach, -self._reach - 1, -1),) * 2].reshape(2, -1) / 2
        self._series = _fit_series(self._shifts, coils, phase_rad, body.outline) * math.sqrt(math.prod(shape))

    def grid(self, slice_index: int) -> Array:
        (height, width), reach = self._shape, self._reach
        ky, kx = (np.arange(-reach, 2 * side - 1 + reach) / 2 - side // 2 for side in self._shape)
        head = self._head(slice_index, ky[:, None], kx)
        windows = sliding_window_view(head, (2 * reach + 1,) * 2)[::2, ::2]
        grid = np.empty((len(self._series), height, width), np.complex64)
        for row, window in enumerate(windows):
            grid[:, row] = self._series @ window.reshape(width, -1).T
        return grid

    def at(self, slice_index: int, positions: Array) -> Array:
        samples = np.zeros((len(self._series), len(positions)), complex)
        for start in range(0, len(positions), _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            ky, kx = positions[part].T.astype(float)
            shifted = (ky - self._shifts[0][:, None], kx - self._shifts[1][:, None])
            for ellipse in self._ellipses(slice_index):
                # The phase ramp splits into a factor for the shift and one for the position.
                series = self._series * _ramp(ellipse, *self._shifts).conj()
                samples[:, part] += series @ _envelope(ellipse, *shifted) * _ramp(ellipse, ky, kx)
        return samples

    def _head(self, slice_index: int, ky: Array, kx: Array) -> Array:
        head = np.zeros((len(ky), len(kx)), complex)
        for ellipse in self._ellipses(slice_index):
            head += _envelope(ellipse, ky, kx) * _ramp(ellipse, ky, 0) * _ramp(ellipse, 0, kx)
        return head

    def _ellipses(self, slice_index: int) -> Array:
        """The ellipsoids that this slice cuts, with the half-axes of their sections."""
        level = 2 * _SLAB * (slice_index - self._slices // 2) / self._slices
        cut = self._ellipsoids[abs(level) < self._ellipsoids[:, 3]]
        cut[:, 1:3] *= np.sqrt(1 - (level / cut[:, 3:4]) ** 2)
        return cut


def _envelope(ellipse: Array, ky: Array, kx: Array) -> Array:
    """The transform of the ellipse if it were centred: its area times 2 J₁(r) / r. Rows count downwards."""
    value, across, up = ellipse[:3]
    cos, sin = math.cos(math.radians(ellipse[6])), math.sin(math.radians(ellipse[6]))
    r = np.pi * np.sqrt((across * (kx * cos - ky * sin)) ** 2 + (up * (kx * sin + ky * cos)) ** 2 + 1e-30)
    return np.asarray(value * np.pi * across * up / 2 * j1(r) / r)


def _ramp(ellipse: Array, ky: Array | float, kx: Array | float) -> Array:
    return np.asarray(np.exp(-1j * np.pi * (kx * ellipse[4] - ky * ellipse[5])))


def _fit_series(shifts: Array, coils: int, phase_rad: float, outline: tuple[float, float]) -> Array:
    """(coil, shift): the sensitivities within the outline as Σ series · exp(2πi shift · place)."""
    y, x = np.mgrid[-0.5:0.5:33j, -0.5:0.5:33j]
    inside = np.hypot(y / outline[0], x / outline[1]) <= 1
    y, x = y[inside], x[inside]
    waves = np.exp(2j * np.pi * np.column_stack([y, x]) @ shifts)
    return np.asarray(np.linalg.lstsq(waves, sensitivities(coils, phase_rad, y, x).T, rcond=1e-4)[0].T)
