"""What Cartesian and non-Cartesian MRI share: the problem that is posed with coil maps."""

import math
from dataclasses import replace

import numpy as np

from devices.arrays import Array
from reconstruction.coils.mixing import Mixing
from reconstruction.operators.base import Operator
from reconstruction.problem import Noise, Problem, Style
from reconstruction.settings import Settings
from reconstruction.solvers.primal_dual import PixelTerm

STYLE = Style(
    levels=(1.0, 0.25),
    periodic=True,
    strength=0.95,
    step=0.025,
    tolerance=2e-3,
    is_patient=True,  # wide gaps in k-space fill slowly, in small steps that add up to several dB
    patch_thresholds=(1.7, 1.1),
)
_COILS_TOLERANCE = 3e-3  # with several coils the image settles sooner than it stops moving
IMAGINARY_WEIGHT = 0.4
_GROSS = (0.15, 0.3)  # outer k-space over the whole: from 16 to 10 dB below it
_WHITE = (0.15, 0.35)  # its noise share: an object with air beside it gives less, and noise alone more
_GUESSED_SHARE = 0.5  # outer k-space only bounds the noise, and detail that is taken for it is lost for good
_RINGS = 12


def certainty(mix: Mixing, data: Array, shape: tuple[int, ...]) -> float:
    """How surely `mix.noise` is noise, from 0 to 1.

    Outer k-space holds fine detail too. It counts as noise only when it is gross, and spread as noise is.
    """
    if mix.measured:
        return 1.0
    signal = float(np.linalg.norm(data)) / math.sqrt(math.prod(shape))
    is_gross = np.interp(mix.noise / signal, _GROSS, (0, 1))
    is_white = 1 if mix.noise_share is None else np.interp(mix.noise_share, _WHITE, (0, 1))
    return float(is_gross * is_white)


def removed_share(mix: Mixing, data: Array, shape: tuple[int, ...], *, is_asked: bool) -> float:
    """How much of the noise's variance to take out of the measured samples."""
    return 1.0 if is_asked or mix.measured else _GUESSED_SHARE * certainty(mix, data, shape)


def wiener_gains(residual: Array, radii: Array, variance: float) -> Array:
    """How much of each (coil, sample) residual to put back: the share that is not noise, ring by ring.

    The residual holds what the prior and the coil maps missed, which no one wants to lose.
    """
    rings = np.minimum(radii * (2 * _RINGS), _RINGS).astype(int)
    power = np.bincount(rings, (np.abs(residual) ** 2).mean(0)) / np.maximum(np.bincount(rings), 1)
    return np.asarray((1 - variance / np.maximum(power, variance))[rings], np.float32)


def noise_of(mix: Mixing, data: Array, shape: tuple[int, ...], factor: float = 1.0) -> Noise:
    """The noise of virtual coils' `data` once it is multiplied by `factor`."""
    level = mix.noise * (0.6 + 0.4 * certainty(mix, data, shape))
    source = "the pre-scan" if mix.measured else "outer k-space"
    return Noise(level * factor, source, mix.noise * factor if len(data) > 1 else None)


def coil_problem(
    operator: Operator,
    data: Array,
    noise: Noise,
    settings: Settings,
    start: Array | None,
    phased: bool = True,
) -> Problem:
    """`phased` says that the maps carry the object's smooth phase, so that the image should be nearly real.

    `start` is a magnitude image of any size that covers the same field of view.
    """
    first = None
    if start is not None and phased:
        first = np.zeros(operator.image_shape, np.float32)
        places = (np.arange(new) * old // new for new, old in zip(first.shape[1:], start.shape, strict=True))
        first[0] = np.abs(start)[np.ix_(*places)]
    pixels = PixelTerm(bool(settings.nonnegative), IMAGINARY_WEIGHT if phased else 0.0)
    style = STYLE if len(data) == 1 else replace(STYLE, tolerance=_COILS_TOLERANCE)
    return Problem(operator, data, noise, pixels, style, stacked=True, start=first)


def map_notes(maps: Array, coils: int) -> list[str]:
    notes = []
    if len(maps) < coils:
        notes.append(f"compressed {coils} coils to {len(maps)}")
    if maps.shape[1] == 2:
        notes.append("used two sets of coil maps, as the object folds over or touches the edge")
    return notes
