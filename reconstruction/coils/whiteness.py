"""Tells noise from fine detail in outer k-space.

Noise fills the field of view evenly, and detail lies only on the object. A short run of samples along a
readout is a coarse profile across the field of view, so the profiles' darkest part holds the noise alone.
"""

import numpy as np

from devices.arrays import Array

_RUN = 16  # samples, which is as many bins across the field of view
_OUTER = 0.3  # the share of the runs that is used
_FEWEST = 24  # runs, over all coils
_DARKEST = 2  # bins


def noise_share(readouts: Array, radii: Array) -> float | None:
    """The share of outer k-space's power that can be noise. None if there are too few runs to tell.

    `readouts` is (coil, readout, sample), zero where not measured, and `radii` (readout, sample).
    """
    starts = np.arange(0, readouts.shape[2] - _RUN + 1, _RUN // 2)
    places = starts[:, None] + np.arange(_RUN)
    is_whole = np.asarray(readouts.any(axis=0))[:, places].all(axis=2)
    nearest = radii[:, places].min(axis=2, initial=np.inf)[is_whole]
    if len(nearest) * _OUTER * len(readouts) < _FEWEST:
        return None
    readout, run = (
        index[np.argsort(nearest)[int(len(nearest) * (1 - _OUTER)) :]] for index in np.nonzero(is_whole)
    )
    runs = readouts[:, readout[:, None], places[run]] * np.hanning(_RUN + 2)[1:-1]
    profile = (np.abs(np.fft.fft(runs)) ** 2).mean(axis=(0, 1))
    return float(np.sort(profile)[:_DARKEST].mean() / profile.mean())
