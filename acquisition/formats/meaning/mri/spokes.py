"""The positions of radial spokes that a file leaves implicit."""

import math

import numpy as np

from acquisition.formats.meaning.mri.energy import peak_of
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError

SPOKES = ("golden", "uniform")
_GOLDEN = (math.sqrt(5) - 1) / 2
_DELAY_SAMPLES = 3  # gradient delays move an echo by no more
_CENTRE_OUT = 2  # a spoke whose centre is among this many first samples is half a spoke


def spokes(kind: str, numbers: Array, total: int, radii: Array) -> Array:
    """Positions (spoke, sample, 2) in the units of `radii`. Spoke 0 runs along x, and the next turns to y.

    Whole spokes share out 180° among the `total`, and half spokes 360°.
    """
    span = math.pi if np.count_nonzero(radii < 0) >= _CENTRE_OUT else 2 * math.pi
    angles = np.asarray(numbers, float) * span * (_GOLDEN if kind == "golden" else 1 / total)
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], -1)


def spoke_radii(samples: int, centre: int, nominal: int | None = None) -> Array:
    """In cycles per pixel. The longer side ends at the edge of k-space, unless a `nominal` length does."""
    if not 0 <= centre < samples:
        raise InputError(f"--centre-sample {centre} is outside the readout: give 0 to {samples - 1}")
    before, after = centre, samples - centre
    whole = samples if abs(before - after) <= 1 else 2 * max(before, after)
    return (np.arange(samples) - centre) / (nominal or whole)


def echo_sample(profile: Array, stated: int, remarks: Remarks) -> int:
    """The sample at the centre of k-space: as `stated`, unless the spokes' energy plainly peaks elsewhere."""
    peak = peak_of(profile)
    if peak is None or abs(peak - stated) <= _DELAY_SAMPLES:
        return stated
    remarks.notes.append(
        f"the spokes peak at sample {peak} of {len(profile)}, not {stated}: took that as their centre; "
        "--centre-sample states it"
    )
    return peak
