"""Channels as colours, where their names or wavelengths say what they are."""

from collections.abc import Sequence

import numpy as np

from devices.arrays import Array

_PRIMARIES = ("red", "green", "blue")
# Three bell-shaped bands, which give a scene's hues roughly. They are no colorimetry.
_BAND_CENTRES_NM, _BAND_WIDTH_NM = (610.0, 545.0, 460.0), 30.0
_REACH_NM = 45.0  # each band needs a channel this near to its centre, or the hues would be made up


def colour_mixing(names: Sequence[str | float]) -> Array | None:
    """(3, channel): each channel's share in red, green and blue. None if the channels make no colour."""
    wavelengths = [name for name in names if not isinstance(name, str)]
    if names and len(wavelengths) == len(names):
        distances = np.abs(np.subtract.outer(_BAND_CENTRES_NM, wavelengths))
        if distances.min(axis=1).max() > _REACH_NM:
            return None
        bands = np.exp(-0.5 * (distances / _BAND_WIDTH_NM) ** 2)
        return np.asarray(bands / bands.sum(axis=1, keepdims=True))  # a flat spectrum is white
    spelled = [str(name).strip().casefold() for name in names]
    found = np.array([[name in (primary, primary[0]) for name in spelled] for primary in _PRIMARIES], float)
    return found if (found.sum(axis=1) == 1).all() else None


def in_colour(image: Array, mixing: Array) -> Array:
    """From (..., channel, y, x) to (..., 3, y, x)."""
    return np.asarray(np.einsum("kc,...cyx->...kyx", mixing.astype(np.float32), image))
