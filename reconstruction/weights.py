"""How strongly the prior counts, when the user does not say. Everything here is in scaled units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from devices.arrays import Array
from reconstruction.operators.conditioning import Subset
from reconstruction.problem import Scaled
from reconstruction.settings import Settings
from reconstruction.solvers.consistency import Fit

# Given part of the data: a function from a weight to a quick image, each call going on from the last.
Trial = Callable[[Fit], Callable[[float], Array]]

_POWER = 1.45
_HELD_OUT = 0.1
_FEWEST_HELD_OUT = 16
_AMPLIFIED = 1.02  # the least exact image is otherwise smaller than any that the prior gives
_TRIED = tuple(0.2 / 2.5**k for k in range(8))
# Estimated coil maps never fit exactly. But a gross misfit lies where no image can reach, and does no harm.
_MISFIT_WEIGHTS = (1e-4, 5e-3)
# It is only the gaps in the sampling that amplify a misfit, and whole lines do so more than scattered points.
_GAIN_OF_LINES, _GAIN_OF_POINTS = 2.0, 1.5


@dataclass(frozen=True)
class Rule:
    """weight = strength · ratio^0.75 · σ · (σ / roughness)^0.45, fitted to sweeps on both simulators.

    A threshold of σ would remove noise of σ. Less is better where the image has detail well above the noise,
    and where few measurements leave the prior more to do than denoising.
    """

    factor: float

    @classmethod
    def of(cls, scaled: Scaled) -> "Rule":
        roughness = scaled.back_roughness
        return cls(scaled.problem.style.strength * min(scaled.ratio, 0.7) ** 0.75 / roughness ** (_POWER - 1))

    def weight(self, noise: float) -> float:
        return float(self.factor * noise**_POWER)

    def noise(self, weight: float) -> float:
        return float((weight / self.factor) ** (1 / _POWER))


@dataclass(frozen=True)
class Choice:
    """A penalty's `weight`, or with None a constraint's `radius`."""

    weight: float | None
    reason: str
    noise: float | None = None  # given or measured
    radius: float = 0.0
    extra_variance: float = 0.0  # how much more noise than that a given weight stands for
    # For an exact fit that only an image beyond `largest_norm` meets, as where noisy patterns nearly repeat.
    fallback: "Choice | None" = None
    largest_norm: float = math.inf

    def applied(self, fit: Fit) -> Fit:
        return replace(fit, weight=self.weight or 0.0, radius=self.radius)


def choose(scaled: Scaled, settings: Settings, trial: Trial, misfit: float = 0.0) -> Choice:
    """`misfit` is the part of a residual, per measurement, that the scan's noise does not explain."""
    if settings.noise is not None:
        given = min(settings.noise / scaled.data_unit, 1e6)  # already far more than the data
        reason = "fitted to within the given noise" if given else "fitted exactly, as asked"
        return Choice(None, reason, given, given * math.sqrt(scaled.fit.data.size))
    known = scaled.problem.noise
    noise = None if known is None else float(known.level / scaled.data_unit)
    if settings._prior.is_linear:
        return Choice(settings.weight, "linear inverse", noise)
    if known is None or noise is None:
        return (
            _by_holding_out(scaled.fit, trial)
            if settings.weight is None
            else Choice(settings.weight, "as given")
        )
    if not noise and known.misfit_above is None and settings.weight is None:
        return Choice(None, "fitted exactly: the scan shows no noise", 0.0)
    rule = Rule.of(scaled)
    weight = rule.weight(noise)
    if known.misfit_above is not None:
        gain = float(np.interp(known.scattered, (0, 1), (_GAIN_OF_LINES, _GAIN_OF_POINTS)))
        harm = gain * (1 - scaled.ratio) ** 1.5 * misfit
        weight = max(weight, float(np.clip(rule.weight(math.hypot(noise, harm)), *_MISFIT_WEIGHTS)))
    if settings.weight is not None:
        extra = rule.noise(settings.weight) ** 2 - rule.noise(weight) ** 2
        return Choice(settings.weight, "as given", noise, extra_variance=max(extra, 0))
    also = " and the coil maps' misfit" if misfit > noise / 2 else ""
    return Choice(weight, f"chosen from the noise in {known.source}{also}", noise)


def _by_holding_out(fit: Fit, trial: Trial) -> Choice:
    """The weight that best predicts a tenth of the data from the rest, if it clearly beats an exact fit."""
    held = np.random.default_rng(0).random(fit.data.shape) < _HELD_OUT
    held &= np.abs(fit.data) < np.quantile(np.abs(fit.data), 0.98)  # nothing stands in for the strongest
    if held.sum() < _FEWEST_HELD_OUT:
        return Choice(None, "fitted exactly: too few measurements to hold any out")
    operator, data = Subset(fit.operator, ~held), fit.data[~held]
    image_at = trial(Fit(operator, data, operator.adjoint(data) / operator.norm))
    images = [image_at(weight).copy() for weight in _TRIED]
    errors = np.array([np.abs(fit.residual(image)[held]) ** 2 for image in images], float)
    best = int(errors.mean(axis=1).argmin())
    gain = errors[-1] - errors[best]
    penalised = Choice(_TRIED[best], "chosen to best predict held-out measurements")
    # The last two weights are so small that they differ only in how far the solver got.
    if best >= len(_TRIED) - 2 or gain.mean() <= gain.std() / math.sqrt(len(gain)):
        reason = "fitted exactly: no weight predicts held-out measurements clearly better"
        return Choice(
            None, reason, fallback=penalised, largest_norm=_AMPLIFIED * float(np.linalg.norm(images[-1]))
        )
    return penalised
