"""The recoveries that ℓ1 is measured against: exhaustive ℓ0, and orthogonal matching pursuit."""

import math

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.theory.matrices import MAX_SUPPORTS, as_matrix, as_vector, check_sparsity, supports


def exhaustive_l0(operator: Operator | Array, data: Array, *, tolerance: float = 1e-6) -> Array:
    """A sparsest flat x with ‖Ax − y‖ ≤ tolerance · ‖y‖, by trying every support, smallest first."""
    matrix = as_matrix(operator)
    rows, columns = matrix.shape
    data = as_vector(data, rows, "data")
    allowed = tolerance * np.linalg.norm(data)
    if np.linalg.norm(data) <= allowed:
        return _fit(matrix, data, [])
    for size in range(1, min(rows, columns) + 1):
        if math.comb(columns, size) > MAX_SUPPORTS:
            raise InputError(
                f"no solution has under {size} non-zeros, and {math.comb(columns, size):,} supports are too "
                "many to try: use matching_pursuit or recover"
            )
        for batch in supports(columns, size, 1 + (1 << 20) // (rows * size)):
            chosen = matrix.T[batch].swapaxes(1, 2)
            fitted = chosen @ (np.linalg.pinv(chosen) @ data[:, None])
            misfit = np.linalg.norm(fitted[..., 0] - data, axis=1)
            if misfit.min() <= allowed:
                return _fit(matrix, data, batch[misfit.argmin()].tolist())
    raise InputError(f"no signal fits the data to {tolerance:g}: raise tolerance to the relative noise")


def matching_pursuit(
    operator: Operator | Array, data: Array, sparsity: int | None = None, *, tolerance: float = 1e-6
) -> Array:
    """Orthogonal matching pursuit: add the column nearest the residual, then refit all that are chosen.

    Returns a flat x once it has `sparsity` non-zeros or ‖Ax − y‖ ≤ tolerance · ‖y‖.
    """
    matrix = as_matrix(operator)
    data = as_vector(data, len(matrix), "data")
    sparsity = min(matrix.shape) if sparsity is None else sparsity
    check_sparsity(sparsity, min(matrix.shape))
    lengths = np.linalg.norm(matrix, axis=0)
    atoms = matrix.conj().T / np.where(lengths > 0, lengths, 1)[:, None]
    support: list[int] = []
    while True:
        signal = _fit(matrix, data, support)
        residual = data - matrix @ signal
        if len(support) == sparsity or np.linalg.norm(residual) <= tolerance * np.linalg.norm(data):
            return signal
        match = np.abs(atoms @ residual)
        match[support] = -1
        support.append(int(match.argmax()))


def _fit(matrix: Array, data: Array, support: list[int]) -> Array:
    signal = np.zeros(matrix.shape[1], np.result_type(matrix, data))
    signal[support] = np.linalg.lstsq(matrix[:, support], data)[0]
    return signal
