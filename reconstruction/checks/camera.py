"""Whether a camera's image explains its readings, and the likely cause if it does not."""

import math

import numpy as np

from acquisition.formats.meaning.camera.orders import gives_picture
from acquisition.formats.meaning.camera.roughness import roughness
from acquisition.sampling.patterns import (
    FourierPatterns,
    HadamardPatterns,
    MaskPatterns,
    MatrixPatterns,
    RasterPatterns,
    SimplexPatterns,
)
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from reconstruction.camera.part import CameraPart
from reconstruction.checks.agreeing import Agreeing, breaks_at, is_beyond_luck, is_convincing
from reconstruction.checks.dark_frames import delay_by_dark_frames
from reconstruction.checks.delay import fitting_delay, one_series, splits_pairs, starts_wrongly
from reconstruction.part import Outcome
from reconstruction.settings import Settings
from reconstruction.solvers.consistency import Fit
from reconstruction.solvers.least_squares import least_squares
from reconstruction.solvers.stopping import Run, Stop

_FINDING = "held-out readings are predicted little better than by chance"
_FEWEST = 48  # readings; fewer agree or disagree by luck
_SMALLEST = 4  # a side of the image
_FLAT = 0.03  # of the scene's mean: with less detail than this, there is none to get wrong
_MOSTLY_NOISE = 0.6  # of the readings' variation
_LARGE_RESIDUAL = 0.3  # of the readings' variation, which noise alone rarely leaves
_GROSS_RESIDUAL = 0.75  # the image then explains less than half of their power
_HELD_OUT = 8  # one reading in this many, for the full trial
_PREDICTED = 0.75  # of their variation is left at most, where chance leaves all of it
_CONFIRMED = 0.95  # the same, for readings that agree already: wrong ones left more than 1
_REDUNDANT = 1.5  # readings to a pixel, from which a close fit is evidence in itself
_LEAST_SMOOTHER = 0.04  # than chance; spectra in a wrong order came within 0.02 of it
_INVERSE_STEPS = 12
_CUT_ROUGHNESS = 0.9  # of chance: 95% of pictures came below 0.84, and 95% of wrong orders above 0.92
_POISSON = (0.5, 3)  # the variance of counts over their mean
_FAINT_POSITIVE = 0.5  # of the most negative pixel


def check_camera(
    scan: CameraScan, frame: int, channel: int, part: CameraPart, outcome: Outcome, settings: Settings
) -> list[str]:
    """Warnings. A good scan costs one round of agreement; only a doubtful one is looked into."""
    series = one_series(scan, frame, channel)
    hides_delay = isinstance(part.patterns, RasterPatterns | SimplexPatterns | FourierPatterns)
    if hides_delay and (delay := delay_by_dark_frames(series)):
        return [_late(scan, delay)]
    if len(part.readings.values) < _FEWEST or min(scan.shape) < _SMALLEST:
        return _polarity(scan, outcome.image, settings)
    if isinstance(part.patterns, RasterPatterns):
        return _check_raster(part) or _polarity(scan, outcome.image, settings)
    agreeing = Agreeing(part)
    detail = agreeing.detail(part.readings)
    if _is_flat(part, detail, outcome.image):
        return _polarity(scan, outcome.image, settings)
    found, misfit = agreeing.best(detail), _misfit(part, detail, outcome, settings)
    is_doubtful = not is_convincing(found) or misfit > _LARGE_RESIDUAL
    is_askew = is_doubtful or starts_wrongly(part) or splits_pairs(series)
    if is_askew and (delay := fitting_delay(series, part, agreeing)):
        return [_late(scan, delay)]
    if _are_all_alike(part) and (start := breaks_at(found)):
        return [
            f"from about pattern {start:,} on, the readings no longer agree with the earlier ones: check for "
            "a lost trigger there, or for a scene that moved"
        ]
    doubts = []
    if not is_beyond_luck(found) or misfit > _GROSS_RESIDUAL:
        doubts = _looked_into(series, part, detail, misfit, settings, agrees=is_convincing(found))
    return doubts or _polarity(scan, outcome.image, settings)


def _looked_into(
    series: CameraScan, part: CameraPart, detail: Array, misfit: float, settings: Settings, *, agrees: bool
) -> list[str]:
    """Why readings agree weakly or not at all, unless slower evidence clears them."""
    noise = part.readings.noise or _photon_noise(series, part)
    if noise and noise > _MOSTLY_NOISE * _rms(detail):
        return [_mostly_noise(min(1, noise / _rms(detail)) ** 2)]
    refusal = _no_picture(is_short=len(detail) < math.prod(series.shape), knows_noise=noise is not None)
    if misfit > _GROSS_RESIDUAL:
        return [refusal]
    if agrees and not isinstance(part.patterns, MaskPatterns | MatrixPatterns):
        return []  # the known families are orthogonal or nearly, so a trial would add little
    most_left = _CONFIRMED if agrees else _PREDICTED
    return [] if _holds_after_all(series, part, detail, misfit, most_left, settings) else [refusal]


def _late(scan: CameraScan, delay: int) -> str:
    places = "1 place" if abs(delay) == 1 else f"{abs(delay)} places"
    return (
        f"the readings are {places} {'late' if delay > 0 else 'early'} for their patterns, so the image "
        f"is wrong: pass --delay {scan.delay + delay}"
    )


def _are_all_alike(part: CameraPart) -> bool:
    """Whether late patterns are as easy to predict as early ones. Successive shifts sweep over the scene."""
    if isinstance(part.patterns, SimplexPatterns):
        return not (np.diff(part.patterns.shifts.astype(int)) == 1).all()
    return not part.is_ordered and not isinstance(part.patterns, MatrixPatterns)


def _check_raster(part: CameraPart) -> list[str]:
    """Any readings are some picture, so only their noise can be judged. A log's reader judges their order."""
    values, noise = part.readings.values, part.readings.noise
    if not noise or noise <= _MOSTLY_NOISE * values.std() or noise < _FLAT * abs(values.mean()):
        return []
    share = min(1, noise / (values.std() or noise)) ** 2
    return [
        f"noise makes up {share:.0%} of the readings' variation: a raster passes one pixel's light at a "
        'time, so use more light or longer exposures, or kind = "hadamard"'
    ]


def _rms(values: Array) -> float:
    return math.sqrt(values @ values / len(values))


def _is_flat(part: CameraPart, detail: Array, image: Array) -> bool:
    """A pattern that is like white noise reads a scene's detail at √pixels times its contrast."""
    if not detail.any():
        return True
    is_binary = not isinstance(part.patterns, MatrixPatterns)
    contrast = _rms(detail) * (1 if part.readings.signed else 2) / math.sqrt(image.size)
    return is_binary and contrast < _FLAT * abs(image.mean()) and image.std() < _FLAT * abs(image.mean())


def _misfit(part: CameraPart, detail: Array, outcome: Outcome, settings: Settings) -> float:
    """The share of the readings' variation that the image leaves."""
    if isinstance(part.patterns, HadamardPatterns | FourierPatterns):  # any readings fit some image exactly
        return 0.0
    if not settings._fits_freely:
        return math.nan  # which is neither large nor small
    operator, gain = part.scaled_operator
    return float(np.std(part.readings.values - gain * operator.forward(outcome.image))) / _rms(detail)


def _holds_after_all(
    scan: CameraScan, part: CameraPart, detail: Array, misfit: float, most_left: float, settings: Settings
) -> bool:
    """Slower evidence, for scenes that the quick filters do not suit.

    `most_left` is the share of held-out readings' variation that a full trial may fail to predict.
    """
    patterns, readings = part.patterns, part.readings
    redundancy = len(detail) / math.prod(scan.shape)
    is_quiet = readings.noise is not None and readings.noise < _LARGE_RESIDUAL * _rms(detail)
    is_ours = scan.record.config is not None
    if part.is_determined and is_quiet and is_ours:
        return True  # we showed these patterns ourselves, all of them, and they need no prior
    if isinstance(patterns, HadamardPatterns):
        if part.is_ordered and not part.scaled_operator[0].orthonormal_rows:
            return _cut_patterns_give_picture(part, detail)
        if part.is_ordered:
            shown = HadamardPatterns(scan.shape, patterns.rows[readings.indices], patterns.columns)
            return gives_picture(readings.values, shown)
    elif isinstance(patterns, FourierPatterns):
        if _is_pictures_spectrum(part, is_ours=is_ours and is_quiet):
            return True
    elif redundancy >= _REDUNDANT and misfit < _LARGE_RESIDUAL:
        return True
    held = np.zeros(len(patterns), bool)
    held[readings.indices[_HELD_OUT - 1 :: _HELD_OUT]] = True
    basis = Settings(prior="basis", wavelet=settings.wavelet) if settings.prior == "basis" else Settings()
    predicted, observed, _, _ = part.predict(held, basis)
    return bool(np.std(observed - predicted) < most_left * np.std(observed))


def _cut_patterns_give_picture(part: CameraPart, detail: Array) -> bool:
    """Patterns that were cut from larger ones overlap, so only least squares shows what they measured."""
    operator = part.scaled_operator[0]

    def inverse(values: Array) -> Array:
        fit = Fit(operator, values, operator.adjoint(values) / operator.norm)
        return least_squares(fit, Stop(0, _INVERSE_STEPS), Run())

    values = (detail / np.abs(detail).max()).astype(np.float32)
    return roughness(values, inverse, shuffle=False) < _CUT_ROUGHNESS


def _is_pictures_spectrum(part: CameraPart, *, is_ours: bool) -> bool:
    """Whether Fourier readings give a smoother image than they would with random signs.

    A texture's signs are random. If the order is sure to be ours, it is enough that the spectrum falls off.
    """
    values = part.readings.values / np.abs(part.readings.values).max()
    values = np.pad(values[1:], (1, 0)).astype(np.float32)  # the all-on pattern says nothing of the order
    by_luck = max(_LEAST_SMOOTHER, 1 / math.sqrt(len(values)))
    return roughness(values, part.scaled_operator[0].adjoint, shuffle=is_ours) < 1 - by_luck


def _mostly_noise(share: float) -> str:
    return (
        f"{_FINDING}, because noise makes up {share:.0%} of their variation: use more light or longer "
        "exposures, and check that the detector sees the patterns"
    )


def _no_picture(*, is_short: bool, knows_noise: bool) -> str:
    unless = "" if knows_noise else ", unless they are mostly noise"
    more = "; or measure more, for this scene may need it" if is_short else ""
    return (
        f"{_FINDING}, so they do not belong to these patterns{unless}: check the patterns, their order, seed "
        f"and shape, and that no trigger was lost{more}"
    )


def _photon_noise(series: CameraScan, part: CameraPart) -> float | None:
    """Counts that vary little more than Poisson's law says are nearly all noise."""
    counts = series.readings[0, series.held[0] & (series.plan.index >= 0), 0]
    are_counts = counts.min() >= 0 and np.array_equal(counts, np.rint(counts))
    if not are_counts or not _POISSON[0] < np.var(counts[1:]) / counts.mean() < _POISSON[1]:
        return part.readings.noise
    return math.sqrt(counts.mean()) * (2 if part.readings.signed else 1) / abs(series.gain)


def _polarity(scan: CameraScan, image: Array, settings: Settings) -> list[str]:
    is_negative = image.mean() < 0 and image.max() < -_FAINT_POSITIVE * image.min()
    if not is_negative or settings.nonnegative is False:
        return []
    if scan.gain < 0:
        return [
            "the image is mostly negative with its sign changed: try --polarity rising, or record a dark "
            "frame, for these patterns cannot tell an offset from the scene"
        ]
    return [
        "the image is a negative: pass --polarity falling if the detector's output falls with light, "
        "--polarity complemented if the masks or the pairs were inverted, or --signed if the scene is so"
    ]
