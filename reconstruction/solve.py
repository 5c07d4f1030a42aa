"""Assembles operator, prior and solver for one image."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from devices.arrays import Array
from devices.errors import SparsescanError
from reconstruction.operators.conditioning import Factors, is_ill_conditioned
from reconstruction.priors.catalogue import PLAIN_INVERSE
from reconstruction.priors.sparsity import Sparsity
from reconstruction.problem import Noise, Problem, Scaled, scale
from reconstruction.result import Report
from reconstruction.settings import Settings
from reconstruction.solvers.consistency import Fit, Steps
from reconstruction.solvers.least_squares import least_squares
from reconstruction.solvers.primal_dual import PrimalDual
from reconstruction.solvers.stopping import Run, Stop
from reconstruction.start import first_image
from reconstruction.weights import Choice, Rule, choose

_ITERATIONS = 1000
_ROUGH = 1e-3  # the tolerance of a solve that only prepares another
_NEARLY_DETERMINED = 0.7  # measurements to a pixel, from which exact fits converge slowly
PILOT_WEIGHT = 1.5e-3  # enough to keep the errors of coil maps in check
# A weight this far below the pilot's says that the misfit was largely the pilot's own, so it is measured
# again, and then for as long as each look lowers the weight by a fifth.
_FAR_BELOW, _STILL_FALLING = 1 / 3, 0.8
_FIRST_LOOK, _LATER_LOOK = 6e-3, 5e-4  # tolerances
# A change of more than a few weights is well above the noise. Below the least, even clean scans gain little.
_CHANGE_TO_WEIGHT, _LEAST_CHANGE = 3, 5e-4


@dataclass(frozen=True, eq=False)
class Solution:
    image: Array  # in the data's units, and of the operator's type
    report: Report
    extra_variance: float  # as in `Choice`, in the data's units


def solve(problem: Problem, settings: Settings, run: Run) -> Solution:
    scaled = scale(problem)
    choice = choose(scaled, settings, partial(_trial, scaled, settings, run))
    fit = choice.applied(scaled.fit)
    exact = not fit.weight and not fit.radius
    complete = problem.determined or (fit.operator.orthonormal_rows and fit.data.size == fit.back.size)
    clip = problem.pixels.nonnegative
    is_plain = exact and (complete or settings._prior.is_linear)
    if is_plain or settings._prior.is_linear:
        image = _linear(scaled, fit, settings, run, complete)
        # Exact and complete data overrules a default, though not the user.
        clip = bool(settings.nonnegative or (clip and image.real.min() > -1e-4 * image.real.max()))
    else:
        image, choice = _sparse(scaled, choice, settings, run)
        if settings._prior.filters_patches:
            image = _with_patches(scaled, choice, image, settings, run)
    if not np.isfinite(image).all():
        raise SparsescanError(
            "the solver diverged: give a --weight; for your own operator, check adjoint and norm"
        )
    if clip:
        image = np.maximum(image.real, 0).astype(image.dtype)
    residual = fit.distance(image) / float(np.linalg.norm(fit.data))
    noise = choice.noise and choice.noise * scaled.data_unit
    converged, changes = run.converged and not run.cancelled, tuple(run.changes)
    method = PLAIN_INVERSE if is_plain else settings._prior.title
    report = Report(converged, len(changes), residual, choice.weight, noise, choice.reason, changes, method)
    return Solution(image * scaled.image_unit, report, choice.extra_variance * scaled.data_unit**2)


def _stop(settings: Settings, tolerance: float, iterations: int) -> Stop:
    return Stop(
        tolerance if settings.tolerance is None else settings.tolerance, settings.iterations or iterations
    )


def _factored(fit: Fit, factors: Factors | None, step: float) -> Fit:
    """With `factors`, an exact fit whose projection is the proximal step of this one."""
    if factors is None:
        return fit
    operator, data = factors.orthonormalised(fit.weight / step)
    return Fit(operator, data, operator.adjoint(data))


def _linear(scaled: Scaled, fit: Fit, settings: Settings, run: Run, complete: bool) -> Array:
    if scaled.ratio > 0.9:  # near a square matrix, conjugate gradients crawl
        fit = _factored(fit, Factors.of(fit.operator, fit.data), 1.0)
    return least_squares(fit, _stop(settings, 1e-8 if complete else 1e-4, 300), run)


def _solver(scaled: Scaled, settings: Settings) -> PrimalDual[Sparsity]:
    problem, (start, step) = scaled.problem, first_image(scaled)
    prior = Sparsity(settings, start, problem.style.levels, problem.stacked, problem.style.periodic)
    return PrimalDual(prior, problem.pixels, start, Steps(step, settings._prior.relaxation))


def _trial(scaled: Scaled, settings: Settings, run: Run, fit: Fit) -> Callable[[float], Array]:
    solver = _solver(replace(scaled, fit=fit), settings)
    factors = Factors.of(fit.operator, fit.data, quickly=True) if is_ill_conditioned(fit.operator) else None
    stop = Stop(_ROUGH, min(60, settings.iterations or 60))
    return lambda weight: solver.solve(
        _factored(replace(fit, weight=weight), factors, solver.step), stop, run, adapt=False
    )


def _allowing_for_misfit(
    scaled: Scaled, solver: PrimalDual[Sparsity], noise: Noise, settings: Settings, run: Run
) -> Choice:
    """The choice for an operator that is only an estimate, once a rough solve has shown how well it fits."""
    level, bound = noise.level / scaled.data_unit, (noise.misfit_above or 0) / scaled.data_unit
    trial, most = partial(_trial, scaled, settings, run), (settings.iterations or _ITERATIONS) // 2

    def distance_and_misfit(weight: float, tolerance: float) -> tuple[float, float]:
        pilot = replace(scaled.fit, weight=weight)
        distance = pilot.distance(solver.solve(pilot, Stop(tolerance, most), run))
        return distance, math.sqrt(max(distance**2 / pilot.data.size - bound**2, 0))

    def usual_for(misfit: float) -> Choice:
        return choose(scaled, replace(settings, noise=None, weight=None), trial, misfit)

    distance, misfit = distance_and_misfit(max(PILOT_WEIGHT, Rule.of(scaled).weight(level)), _FIRST_LOOK)
    doubtful = _FAR_BELOW * PILOT_WEIGHT
    while settings.iterations is None and (weight := usual_for(misfit).weight) and weight < doubtful:
        distance, misfit = distance_and_misfit(weight, _LATER_LOOK)
        doubtful = _STILL_FALLING * weight
    choice = choose(scaled, settings, trial, misfit)
    if choice.weight or choice.radius >= distance:
        return choice
    # Forcing such a constraint would only amplify the operator's errors, for thousands of iterations.
    usual = usual_for(misfit)
    reason = f"{usual.reason}, as estimated coil maps cannot fit as closely as asked"
    return replace(usual, noise=choice.noise if settings.weight is None else 0.0, reason=reason)


def _sparse(scaled: Scaled, choice: Choice, settings: Settings, run: Run) -> tuple[Array, Choice]:
    solver, noise, before = _solver(scaled, settings), scaled.problem.noise, len(run.changes)
    if noise is not None and noise.misfit_above is not None:
        choice = _allowing_for_misfit(scaled, solver, noise, settings, run)
    precise = not choice.weight and (settings.noise is not None or settings.weight == 0)
    stop = _sparse_stop(scaled, settings, choice.weight, precise, spent=len(run.changes) - before)
    fit = choice.applied(scaled.fit)
    factors = _helpful_factors(scaled, fit, precise)
    posed = _factored(fit, factors, solver.step)
    if factors and choice.fallback and np.linalg.norm(posed.data) > choice.largest_norm:
        return _sparse(scaled, choice.fallback, settings, run)  # an exact fit would amplify the noise
    adapt = not (factors and fit.weight)  # or each new step would need a new factorisation
    return _reweighted(solver, posed, stop, settings.reweight, run, adapt), choice


def _sparse_stop(scaled: Scaled, settings: Settings, weight: float | None, precise: bool, spent: int) -> Stop:
    """`spent` iterations have already gone into this solver."""
    if precise:
        stop = _stop(settings, settings._prior.exact_tolerance, 3 * _ITERATIONS)
    else:
        style, prior = scaled.problem.style, settings._prior
        stop = _stop(settings, style.tolerance * prior.tolerance_share, _ITERATIONS)
        if settings.tolerance is None and style.is_patient and prior.falls_steadily:
            stop = _patient(stop, weight)
    return replace(stop, iterations=stop.iterations - spent)


def _patient(stop: Stop, weight: float | None) -> Stop:
    """A small weight says that the data is clean, so that small changes still improve the image."""
    worthwhile = max(_CHANGE_TO_WEIGHT * weight, _LEAST_CHANGE) if weight else stop.tolerance
    return replace(stop, tolerance=min(stop.tolerance, worthwhile), looks_ahead=True)


def _helpful_factors(scaled: Scaled, fit: Fit, precise: bool) -> Factors | None:
    is_hard = not fit.weight and (precise or scaled.ratio > _NEARLY_DETERMINED)
    if not fit.radius and (is_hard or is_ill_conditioned(fit.operator)):
        return Factors.of(fit.operator, fit.data)
    return None


def _reweighted(
    solver: PrimalDual[Sparsity], fit: Fit, stop: Stop, rounds: int, run: Run, adapt: bool
) -> Array:
    for done in range(rounds):
        rough = solver.solve(fit, Stop(max(stop.tolerance, _ROUGH), stop.iterations), run, adapt=adapt)
        solver.prior.reweight(rough, 0.5**done)
    return solver.solve(fit, stop, run, adapt=adapt)


def _with_patches(scaled: Scaled, choice: Choice, image: Array, settings: Settings, run: Run) -> Array:
    from reconstruction.solvers.plug_and_play import plug_and_play

    weight = Rule.of(scaled).weight(choice.noise or 0) if choice.weight is None else choice.weight
    return plug_and_play(scaled, replace(scaled.fit, weight=weight), image, settings.iterations, run)
