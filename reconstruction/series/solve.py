"""Solves a series: sparse in space and time first, then locally low rank, and mixes the two.

Neither prior wins everywhere. Noisy frames with little change do best under the first, echoes under the
second, and most films under a mixture. Held-out samples say which, and when the second should stop.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from devices.arrays import Array
from reconstruction.priors.catalogue import LOW_RANK, PRIORS, TEMPORAL
from reconstruction.priors.temporal import SeriesSparsity
from reconstruction.problem import Problem, Scaled
from reconstruction.result import Report
from reconstruction.series.problem import Frame, HeldOut, Series, joined, scaled
from reconstruction.settings import Settings
from reconstruction.solve import PILOT_WEIGHT, Solution, solve
from reconstruction.solvers.consistency import Fit, Steps
from reconstruction.solvers.low_rank import LowRankSteps
from reconstruction.solvers.primal_dual import PrimalDual
from reconstruction.solvers.stopping import Run, Stop
from reconstruction.weights import Rule

_WEIGHT_SHARE = 0.6  # of a single frame's weight, since the term in time smooths too
_ROUNDS, _STEPS_TO_A_ROUND = 3, 8  # the weights in time follow the image once a round
_SLOW_ROUNDS = 6  # without orthonormal rows the data pulls more slowly
_LAST_STEPS = 6  # with the held-out samples back
# Thresholds are singular values of a block, over the series' peak. These are the first, and how many.
_FROM_NEAR, _FROM_AFAR, _LAST_THRESHOLD = (0.4, 24), (0.6, 32), 0.07
_LOOSELY_TIED = 0.9  # the mean weight in time
_STEPS_TO_A_LOOK = 4
_ALONE_STEPS = 60  # at most; a frame that is stopped early would lose to any joint image
_LUCK = 2  # a gain whose square is below this many of its variances counts for nothing
_UNTIED = 0.6  # a mean weight in time that leaves the frames nothing to gain
_CLEAR_GAIN = 0.92  # of the held-out error of frames alone
_PLAIN_GAIN = 0.7  # with which half of the frames that lost samples are enough to tell
_FULL = 0.9  # measurements to a pixel; such frames are joined to average their noise, which is asked for
_LEAST_SHARE = 0.15  # a smaller part in the mixture is not worth its last steps


@dataclass(frozen=True)
class _Plan:
    """What one solve needs to know besides its data."""

    weight: float
    noise: float | None
    most_steps: int  # of each stage
    tolerance: float


@dataclass(frozen=True, eq=False)
class BetterAlone:
    """The frames do not help each other. These are the joint images, and what they were made without."""

    images: Array  # (frame, ...), in the data's units
    held: dict[int, Array]  # by frame: boolean, along the last axes of its data


def solve_series(series: Series, settings: Settings, run: Run) -> Solution | BetterAlone:
    """The image is (frame, ...), with each frame of its operator's shape."""
    whole, priors = scaled(joined(series)), settings._prior.across_frames
    plan = _plan(series, whole, settings)
    fit = replace(whole.fit, weight=plan.weight)
    held = HeldOut(series, whole) if LOW_RANK in priors else None
    training = held.training(fit) if held else fit

    sparse = _Sparse(series, whole, training, settings)
    image = sparse.solve(training, plan, run)
    low_rank, share = None, 0.0
    if LOW_RANK in priors and not run.cancelled:
        low_rank = LowRankSteps(image, len(series.frames), series.pixels.nonnegative, sparse.step)
        thresholds = _thresholds(sparse.time_weight, plan)
        share = _lower_rank(low_rank, training, held, thresholds, run, mixes=TEMPORAL in priors)
        may_part = held and not run.cancelled and not settings._prior.needs_series and series.ratio < _FULL
        mixed = image + np.float32(share) * (low_rank.image - image)
        is_untied = not share and sparse.time_weight < _UNTIED
        if held and may_part and (is_untied or _do_better_alone(series, held, mixed)):
            return BetterAlone(_by_frame(series, whole, mixed), held.samples)
    if held and share < 1:
        image = sparse.go_on(fit, plan, run)
    if low_rank and share:
        for _ in range(min(_LAST_STEPS // 2, plan.most_steps) if held else 0):
            low_rank.step(fit, low_rank.threshold, run)
        image = image + np.float32(share) * (low_rank.image - image)
    if series.pixels.nonnegative:
        image = np.maximum(image.real, 0).astype(image.dtype)

    residual = fit.distance(image) / float(np.linalg.norm(fit.data))
    noise = plan.noise and plan.noise * whole.data_unit
    choice = _in_words(share, sparse.time_weight, low_rank)
    used = [name for name, part in ((TEMPORAL, 1 - share), (LOW_RANK, share)) if part]
    method, changes = " + ".join(PRIORS[name].title for name in used), tuple(run.changes)
    report = Report(not run.cancelled, len(changes), residual, plan.weight, noise, choice, changes, method)
    return Solution(_by_frame(series, whole, image), report, 0.0)


def _by_frame(series: Series, whole: Scaled, image: Array) -> Array:
    """A scaled image of the series as (frame, ...), in the data's units."""
    return image.reshape(len(series.frames), *series.frames[0].operator.image_shape) * whole.image_unit


def _plan(series: Series, whole: Scaled, settings: Settings) -> _Plan:
    level = series.noise.level if settings.noise is None and series.noise else settings.noise
    noise = None if level is None else level / whole.data_unit
    if settings.weight is not None:
        weight = settings.weight
    else:
        weight = _WEIGHT_SHARE * ((series.weight or 0.0) if noise is None else Rule.of(whole).weight(noise))
    if not whole.fit.operator.orthonormal_rows:
        is_estimated = series.noise is not None and series.noise.misfit_above is not None
        weight = max(
            weight, PILOT_WEIGHT * (_WEIGHT_SHARE if is_estimated and settings.weight is None else 0.01)
        )
    return _Plan(weight, noise, settings.iterations or 1 << 30, settings.tolerance or 0.0)


class _Sparse:
    """The first stage, which can go on later with more data."""

    def __init__(self, series: Series, whole: Scaled, fit: Fit, settings: Settings) -> None:
        self._whole, self._settings, self.step, self.time_weight = whole, settings, series.style.step, 0.0
        self._image = _first_image(series, whole, fit)
        prior = SeriesSparsity(
            settings, self._image, series.style.levels, len(series.frames), series.style.periodic
        )
        self._solver = PrimalDual(
            prior, series.pixels, self._image, Steps(self.step, settings._prior.relaxation)
        )

    def solve(self, fit: Fit, plan: _Plan, run: Run) -> Array:
        rounds = _ROUNDS if fit.operator.orthonormal_rows else _SLOW_ROUNDS
        total = self._settings.iterations or rounds * _STEPS_TO_A_ROUND
        for done in range(0, total, _STEPS_TO_A_ROUND):
            self.time_weight = self._solver.prior.follow(self._image, self._whole.roughness(self._image))
            stop = Stop(plan.tolerance, min(_STEPS_TO_A_ROUND, total - done))
            self._image = self._solver.solve(fit, stop, run, adapt=False)
            if run.cancelled or run.converged:
                break
        return self._image

    def go_on(self, fit: Fit, plan: _Plan, run: Run) -> Array:
        return self._solver.solve(fit, Stop(0, min(_LAST_STEPS, plan.most_steps)), run, adapt=False)


def _first_image(series: Series, whole: Scaled, fit: Fit) -> Array:
    """The mean of the series, with each frame's own samples put in."""
    frames = np.broadcast_to(series.mean / whole.image_unit, (len(series.frames), *series.mean.shape))
    image = np.array(frames, fit.back.dtype, order="C").reshape(fit.back.shape)
    image += fit.back - fit.operator.normal(image) / np.float32(fit.operator.norm**2)
    return image


def _thresholds(time_weight: float, plan: _Plan) -> list[float]:
    """Frames that are too unalike for the first stage to tie, such as echoes, have further to go."""
    first, count = _FROM_AFAR if time_weight < _LOOSELY_TIED else _FROM_NEAR
    return list(np.geomspace(first, _LAST_THRESHOLD, min(count, plan.most_steps)).tolist())


def _do_better_alone(series: Series, held: HeldOut, image: Array) -> bool:
    """Whether a few frames, each solved alone, predict their held-out samples as well."""
    together = alone = 0.0
    for numbers, enough in ((held.numbers[::2], _PLAIN_GAIN), (held.numbers[1::2], _CLEAR_GAIN)):
        for number in numbers:
            own = _solved_alone(series, held.rest[number])
            alone = math.hypot(alone, np.linalg.norm(held.errors_of([number], [own])))
            together = math.hypot(together, np.linalg.norm(held.errors(image, [number])))
        if together <= enough * alone:
            return False
    return True


def _solved_alone(series: Series, frame: Frame) -> Array:
    is_stacked = len(frame.operator.image_shape) > 2
    noise = series.noise and replace(series.noise, misfit_above=None)
    problem = Problem(frame.operator, frame.data, noise, series.pixels, series.style, is_stacked)
    weight = None if noise else series.weight or 0.0
    return solve(problem, Settings(weight=weight, iterations=_ALONE_STEPS), Run()).image


def _lower_rank(
    steps: LowRankSteps, fit: Fit, held: HeldOut | None, thresholds: list[float], run: Run, *, mixes: bool
) -> float:
    """Lower the threshold for as long as that helps. Returns the share that the result deserves."""
    sparse_errors = held.errors(steps.image) if held else None
    best_error, best_share, best_state = math.inf, 0.5 if mixes else 1.0, None
    for done, threshold in enumerate(thresholds, 1):
        if run.cancelled:
            break
        steps.step(fit, threshold, run)
        if not held or sparse_errors is None or (done % _STEPS_TO_A_LOOK and done < len(thresholds)):
            continue
        share, error = _best_mixture(sparse_errors, held.errors(steps.image), mixes)
        if error >= best_error and done > 2 * _STEPS_TO_A_LOOK:
            break
        if error < best_error:
            best_error, best_share, best_state = error, share, steps.state
    if best_state:
        steps.state = best_state
    if best_share < _LEAST_SHARE:
        return 0.0
    return 1.0 if best_share > 1 - _LEAST_SHARE else best_share


def _best_mixture(sparse: Array, low_rank: Array, mixes: bool) -> tuple[float, float]:
    """The share of the second image with which the held-out errors are least, and their norm then.

    The share is cut by as much as luck could explain, which is all of it if a few samples decide.
    """
    apart, share = low_rank - sparse, 1.0
    if mixes:
        votes = -(apart.conj() * sparse).real.astype(float)
        total, by_luck = float(votes.sum()), _LUCK * len(votes) * float(votes.var())
        best = min(total / (float(np.vdot(apart, apart).real) or 1), 1)
        share = best * max(1 - by_luck / total**2, 0) if total > 0 else 0.0
    return share, float(np.linalg.norm(sparse + share * apart))


def _in_words(share: float, time_weight: float, low_rank: LowRankSteps | None) -> str:
    in_time = f"sparse in space and time, at a mean weight of {time_weight:.1f} in time"
    if not share or low_rank is None:
        return in_time
    blocks = f"locally low rank, at a threshold of {low_rank.threshold:.2f}"
    return blocks if share == 1 else f"{share:.0%} {blocks}, and {1 - share:.0%} {in_time}"
