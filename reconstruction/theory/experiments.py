"""Phase-transition experiments with the project's own operators and basis pursuit."""

from collections.abc import Callable

import numpy as np

from devices.arrays import Array
from devices.errors import InputError, suggest
from reconstruction.operators.base import Operator
from reconstruction.operators.fourier import FourierOperator
from reconstruction.operators.hadamard import HadamardOperator
from reconstruction.operators.matrix import MatrixOperator
from reconstruction.recover import recover
from reconstruction.settings import Settings

Rng = np.random.Generator


def _gaussian(rows: int, unknowns: int, rng: Rng) -> Operator:
    return MatrixOperator(rng.standard_normal((rows, unknowns)), (unknowns,))


def _hadamard(rows: int, unknowns: int, rng: Rng) -> Operator:
    if unknowns & (unknowns - 1):
        raise InputError(f"Hadamard sampling needs a power of two of unknowns, not {unknowns}")
    kept = rng.choice(unknowns, rows, replace=False).astype(np.uint32)
    return HadamardOperator((1, unknowns), kept, np.arange(unknowns, dtype=np.uint32))


def _fourier(rows: int, unknowns: int, rng: Rng) -> Operator:
    return FourierOperator(rng.permutation(unknowns) < rows)


ENSEMBLES: dict[str, Callable[[int, int, Rng], Operator]] = {
    "gaussian": _gaussian,
    "hadamard": _hadamard,
    "fourier": _fourier,
}


def _recovers(operator: Operator, sparsity: int, nonnegative: bool, rng: Rng) -> bool:
    """Whether basis pursuit finds one random signal whose non-zeros have magnitude 1."""
    signal = np.zeros(operator.image_shape, operator.dtype)
    values: Array = np.exp(2j * np.pi * rng.random(sparsity))
    if not np.iscomplexobj(signal):
        values = np.ones(sparsity) if nonnegative else np.sign(values.real)
    signal.flat[rng.choice(signal.size, sparsity, replace=False)] = values
    settings = Settings(prior="basis", wavelet="identity", noise=0, nonnegative=nonnegative, phase=True)
    found = recover(operator, operator.forward(signal), settings).image
    return bool(np.linalg.norm(found - signal) < 1e-2 * np.linalg.norm(signal))


def measure_transition(
    ensemble: str,
    ratio: float,
    *,
    unknowns: int = 256,
    trials: int = 60,
    nonnegative: bool = False,
    seed: int = 0,
) -> float:
    """The sparsity ρ = s / m at which basis pursuit was seen to succeed half the time.

    `ensemble` is "gaussian", "hadamard" (both with real signals) or "fourier" (complex signals). Each trial
    draws a new operator and signal. The search knows nothing of the theory: it bisects, then takes `trials`
    steps, up after a success and down after a failure, which settle about the 50% point.
    """
    if ensemble not in ENSEMBLES:
        raise InputError(f"unknown ensemble '{ensemble}': {suggest(ensemble, ENSEMBLES)}")
    if nonnegative and ensemble == "fourier":
        raise InputError("Fourier experiments use complex signals, which cannot be non-negative")
    if not (0 < ratio <= 1 and ratio * unknowns >= 1 and trials >= 1):
        raise InputError("give a ratio of at most 1 that leaves a measurement, and at least one trial")
    rows, rng = round(ratio * unknowns), np.random.default_rng(seed)
    finest = max(1, rows // 50)
    sparsity, step = max(1, rows // 2), rows // 4
    visited: list[int] = []
    while len(visited) < trials:
        success = _recovers(ENSEMBLES[ensemble](rows, unknowns, rng), sparsity, nonnegative, rng)
        sparsity = min(rows, max(1, sparsity + max(step, finest) * (1 if success else -1)))
        if step <= finest:
            visited.append(sparsity)
        step = 2 * step // 3
    return float(np.mean(visited)) / rows
