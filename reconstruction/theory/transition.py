"""How many measurements ℓ1 needs: the Donoho-Tanner phase transition, and the looser guarantees."""

import math

from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaln, ndtr

from devices.errors import InputError, suggest
from reconstruction.theory.isometry import RECOVERY_THRESHOLD
from reconstruction.theory.matrices import check_sparsity

SIGNALS = ("real", "nonnegative", "complex")


def _critical_ratio(density: float, signal: str) -> float:
    """m / n at the transition for s / n = `density`: the statistical dimension of ℓ1's descent cone.

    It is the least, over τ, of density · (1 + τ² / d) + (1 − density) · E[(|g| − τ)₊²] / d, for a standard
    normal g of d = 1 real or 2 complex components. A non-negative signal has g in place of |g|.
    """
    if signal not in SIGNALS:
        raise InputError(f"unknown signal '{signal}': {suggest(signal, SIGNALS)}")

    def dimension(tau: float) -> float:
        bell, tail, root = math.exp(-(tau**2) / 2), float(ndtr(-tau)), math.sqrt(2 * math.pi)
        if signal == "complex":
            return density * (1 + tau**2 / 2) + (1 - density) * (bell - tau * root * tail)
        sides = 2 if signal == "real" else 1
        return density * (1 + tau**2) + (1 - density) * sides * ((1 + tau**2) * tail - tau * bell / root)

    return min(1.0, float(minimize_scalar(dimension, bounds=(0, 10), options={"xatol": 1e-9}).fun))


def phase_transition(ratio: float, signal: str = "real") -> float:
    """The sparsity ρ = s / m at which basis pursuit succeeds half the time, given `ratio` δ = m / n.

    `signal` is "real", "nonnegative" (and recovered under that constraint) or "complex". A complex
    signal's measurements and unknowns are complex, and each counts once.
    """
    if not 0 < ratio <= 1:
        raise InputError(f"ratio must be above 0 and at most 1, not {ratio}")
    return float(brentq(lambda rho: _critical_ratio(rho * ratio, signal) - ratio, 0, 1))


def measurements_needed(sparsity: int, unknowns: int, signal: str = "real") -> int:
    """The Gaussian measurements at the transition. Success is near certain a few √unknowns above it."""
    check_sparsity(sparsity, unknowns)
    return math.ceil(unknowns * _critical_ratio(sparsity / unknowns, signal))


def measurements_guaranteed(sparsity: int, unknowns: int, *, uniform: bool = False) -> int:
    """The real Gaussian measurements that the s·log(n/s) theorems ask for; often more than the unknowns.

    For one given signal, 2s ln(n/s) + 5s/4 + 1 bounds the transition from above. `uniform` covers all
    s-sparse signals at once, by δ₂ₛ < √2 − 1 with 99% probability: the singular values of k = 2s columns lie
    within (√k + t) / √m of 1 but for a chance of 2 exp(−t²/2), summed over every choice of columns.
    """
    check_sparsity(sparsity, unknowns)
    if not uniform:
        return math.ceil(2 * sparsity * math.log(unknowns / sparsity) + 1.25 * sparsity + 1)
    k = min(2 * sparsity, unknowns)
    log_choices = gammaln(unknowns + 1) - gammaln(k + 1) - gammaln(unknowns - k + 1)
    t = math.sqrt(2 * (log_choices + math.log(2 / 0.01)))
    return math.ceil(((math.sqrt(k) + t) / (math.sqrt(1 + RECOVERY_THRESHOLD) - 1)) ** 2)
