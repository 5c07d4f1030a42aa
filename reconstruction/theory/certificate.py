"""Proof that a signal is the only solution of its basis-pursuit problem."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from devices.arrays import Array
from devices.errors import InputError, SparsescanError
from reconstruction.operators.base import Operator
from reconstruction.theory.matrices import as_matrix, as_vector

_SIDES = 32  # a polygon this fine is within 0.5% of the circle |z| = t


@dataclass(frozen=True, eq=False)
class Certificate:
    """Aᴴ `vector` is the signal's sign on its support, and at most `peak` in magnitude elsewhere.

    `vector` is None, and `peak` infinite, if the support's columns are dependent.
    """

    peak: float
    vector: Array | None = field(repr=False)

    @property
    def unique(self) -> bool:
        """True if it is proved that every other x with the same measurements has a larger ℓ1 norm."""
        return self.peak < 1 - 1e-7  # a tie that rounding has broken proves nothing


def dual_certificate(operator: Operator | Array, signal: Array, *, tolerance: float = 1e-4) -> Certificate:
    """The certificate with the least peak, by linear programming.

    Entries up to `tolerance` times the largest count as zero, so a solver's output can be passed as it is.
    For real problems the test is exact both ways. If the matrix or the signal is complex, so are the
    unknowns, and a peak from 1 to 1.005 leaves the question open.
    """
    matrix = as_matrix(operator)
    signal = as_vector(signal, matrix.shape[1], "a signal")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance}")
    on = np.abs(signal) > tolerance * np.abs(signal).max()
    if not on.any():
        return Certificate(0.0, np.zeros(len(matrix)))
    inside, outside = matrix[:, on].conj().T, matrix[:, ~on].conj().T
    vector, _, rank, _ = np.linalg.lstsq(inside, np.sign(signal[on]))
    if rank < on.sum():
        return Certificate(np.inf, None)
    # Moving only within the null space keeps the signs exact, whatever the solver's tolerance.
    free = null_space(inside) / np.abs(matrix).max()
    if free.size and outside.size:
        vector = vector + free @ _minimax(outside @ free, outside @ vector)
    return Certificate(float(np.abs(outside @ vector).max(initial=0)), vector)


def _minimax(matrix: Array, offset: Array) -> Array:
    """The w that minimises the largest entry of |matrix w + offset|."""
    is_complex = np.iscomplexobj(offset)
    turns = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES) if is_complex else np.array([1.0, -1.0])
    rows = np.kron(turns[:, None], np.hstack([matrix, 1j * matrix]) if is_complex else matrix).real
    solved = linprog(
        np.r_[np.zeros(rows.shape[1]), 1],
        A_ub=np.c_[rows, -np.ones(len(rows))],
        b_ub=np.kron(-turns, offset).real,
        bounds=(None, None),
    )
    if not solved.success:
        raise SparsescanError(f"the certificate's linear program failed: {solved.message}")
    w: Array = solved.x[:-1]
    return w[: len(w) // 2] + 1j * w[len(w) // 2 :] if is_complex else w
