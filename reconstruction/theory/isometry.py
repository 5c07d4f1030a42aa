"""Restricted-isometry constants, and the recovery error that a small one guarantees."""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.theory.matrices import MAX_ENTRIES, as_matrix, check_sparsity, supports

RECOVERY_THRESHOLD = math.sqrt(2) - 1
_EXACT_WORK = 20_000_000  # supports × sparsity²: a few seconds


@dataclass(frozen=True)
class Isometry:
    """The columns `support` attain `delta`. Unless `exact`, the true constant may be larger."""

    delta: float
    exact: bool
    support: tuple[int, ...]

    def __str__(self) -> str:
        relation, label = ("=", "exact") if self.exact else ("≥", "lower bound")
        return f"δ_{len(self.support)} {relation} {self.delta:.4f} ({label})"


def restricted_isometry(
    operator: Operator | Array, sparsity: int, *, starts: int = 50, seed: int = 0
) -> Isometry:
    """The least δ with (1 − δ)‖x‖² ≤ ‖Ax‖² ≤ (1 + δ)‖x‖² for every x with `sparsity` non-zeros.

    A is taken as it is, so scale its columns to about unit length first. Tiny cases are enumerated. Others
    get a search from `starts` random columns, whose result can disprove a guarantee but never prove one.
    """
    matrix = as_matrix(operator)
    columns = matrix.shape[1]
    check_sparsity(sparsity, columns)
    if columns**2 > MAX_ENTRIES or starts < 1:
        raise InputError(f"the search needs at most {math.isqrt(MAX_ENTRIES)} columns and at least 1 start")
    excess = matrix.conj().T @ matrix - np.eye(columns)
    exact = math.comb(columns, sparsity) * sparsity**2 <= _EXACT_WORK
    if exact:
        batches = supports(columns, sparsity, 1 + (1 << 20) // sparsity**2)
    else:
        firsts = np.random.default_rng(seed).permutation(columns)[:starts]
        batches = (np.array([_climb(side, j, sparsity) for j in firsts]) for side in (excess, -excess))
    delta, support = max(_worst(excess, batch) for batch in batches)
    return Isometry(delta, exact, support)


def _worst(excess: Array, batch: Array) -> tuple[float, tuple[int, ...]]:
    deltas = np.abs(np.linalg.eigvalsh(excess[batch[:, :, None], batch[:, None, :]])).max(axis=1)
    return float(deltas.max()), tuple(sorted(batch[deltas.argmax()].tolist()))


def _climb(form: Array, first: int, sparsity: int) -> list[int]:
    """A support on which `form` has a large eigenvalue: add the best column, and past full drop the worst."""
    support = [first]
    for _ in range(4 * sparsity):
        vector = np.linalg.eigh(form[np.ix_(support, support)])[1][:, -1]
        if len(support) > sparsity:
            weakest = int(np.abs(vector).argmin())
            support.pop(weakest)
            if weakest == sparsity:
                break
            continue
        pull = np.abs(form[:, support] @ vector)
        pull[support] = -1
        support.append(int(pull.argmax()))
    return support[:sparsity]


def recovery_bound(delta: float | Isometry, signal: Array, sparsity: int, noise_norm: float = 0.0) -> float:
    """The most that ‖x̂ − x‖ can be, where x̂ has the least ℓ1 norm with ‖Ax̂ − y‖ ≤ ε = `noise_norm`.

    `delta` is δ₂ₛ, for twice `sparsity`, and ‖Ax − y‖ ≤ ε. With xₛ the s largest entries of `signal`,
    Candès's bound is C₀‖x − xₛ‖₁ / √s + C₁ε, where ρ = √2 δ / (1 − δ), C₀ = 2(1 + ρ) / (1 − ρ) and
    C₁ = 4√(1 + δ) / ((1 − δ)(1 − ρ)). It is infinite from δ = √2 − 1 on: the theorem then says nothing.
    """
    magnitudes = np.sort(np.abs(signal), axis=None)
    check_sparsity(sparsity, len(magnitudes))
    if isinstance(delta, Isometry):
        if not delta.exact or len(delta.support) < 2 * sparsity:
            raise InputError(f"{delta} guarantees nothing here: the bound needs the exact δ_{2 * sparsity}")
        delta = delta.delta
    if not (delta >= 0 and noise_norm >= 0):
        raise InputError(f"delta and noise_norm must be 0 or more, not {delta} and {noise_norm}")
    if delta >= RECOVERY_THRESHOLD:
        return math.inf
    rho = math.sqrt(2) * delta / (1 - delta)
    tail = float(magnitudes[:-sparsity].sum()) / math.sqrt(sparsity)
    return (2 * (1 + rho) * tail + 4 * math.sqrt(1 + delta) / (1 - delta) * noise_norm) / (1 - rho)
