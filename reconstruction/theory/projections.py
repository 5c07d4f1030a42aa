"""Random projections, which keep distances, and least squares on a projected problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import pdist

from devices.arrays import Array
from devices.errors import InputError, suggest
from reconstruction.operators.base import Operator
from reconstruction.operators.hadamard import HadamardOperator
from reconstruction.theory.matrices import as_matrix, as_vector

Rng = np.random.Generator


def _gaussian(rows: int, columns: int, rng: Rng) -> Any:
    return rng.normal(0, rows**-0.5, (rows, columns))


def _sign(rows: int, columns: int, rng: Rng) -> Any:
    return rng.choice([-1, 1], (rows, columns)) / math.sqrt(rows)


def _achlioptas(rows: int, columns: int, rng: Rng) -> Any:
    entries = rng.choice(np.array([-1, 0, 0, 0, 0, 1], np.int8), (rows, columns))
    return sparse.csr_array(entries) * math.sqrt(3 / rows)


def _subspace(rows: int, columns: int, rng: Rng) -> Any:
    return linalg.orth(rng.standard_normal((columns, rows))).T * math.sqrt(columns / rows)


def _hadamard(rows: int, columns: int, rng: Rng) -> Any:
    size = 1 << (columns - 1).bit_length()
    kept, order = (rng.choice(size, count, replace=False).astype(np.uint32) for count in (rows, columns))
    transform = HadamardOperator((1, columns), kept, order)
    # The operator divides by the root of the least order that holds its rows and columns.
    scale = 1 / (
        abs(float(transform.forward(np.eye(1, columns, dtype=transform.dtype))[0])) * math.sqrt(rows)
    )
    signs = sparse.diags_array(rng.choice([-scale, scale], columns))
    return transform.as_linear_operator() @ aslinearoperator(signs)


def _countsketch(rows: int, columns: int, rng: Rng) -> Any:
    return linalg.clarkson_woodruff_transform(sparse.csc_matrix(sparse.identity(columns)), rows, rng)


PROJECTIONS: dict[str, Callable[[int, int, Rng], Any]] = {
    "gaussian": _gaussian,
    "sign": _sign,
    "achlioptas": _achlioptas,
    "subspace": _subspace,
    "hadamard": _hadamard,
    "countsketch": _countsketch,
}


class RandomProjection(Operator):
    """A random map from `columns` to `rows` dimensions, with E‖Ax‖² = ‖x‖².

    `kind` is "gaussian", "sign" (±1), "achlioptas" (two entries in three are zero), "subspace" (orthogonal
    rows), "hadamard" (subsampled randomized Hadamard transform) or "countsketch" (one entry a column).
    `forward` and `adjoint` take a vector, or a matrix whose columns are vectors.
    """

    def __init__(self, kind: str, rows: int, columns: int, *, seed: int = 0) -> None:
        if kind not in PROJECTIONS:
            raise InputError(f"unknown projection '{kind}': {suggest(kind, PROJECTIONS)}")
        if not 1 <= rows <= columns:
            raise InputError(f"a projection of {columns} dimensions has 1 to {columns} rows, not {rows}")
        self.image_shape, self.data_shape, self.dtype = (columns,), (rows,), np.dtype(np.float64)
        self._map = aslinearoperator(PROJECTIONS[kind](rows, columns, np.random.default_rng(seed)))

    def forward(self, image: Array) -> Array:
        return np.asarray(self._map @ image)

    def adjoint(self, data: Array) -> Array:
        return np.asarray(self._map.H @ data)


def jl_dimension(points: int, epsilon: float) -> int:
    """The Johnson-Lindenstrauss dimension, 4 ln(points) / (ε²/2 − ε³/3).

    A Gaussian, sign, Achlioptas or subspace projection to it keeps any one squared distance within 1 ± ε
    with probability at least 1 − 2 / points², so that some draw keeps them all.
    """
    if points < 2 or not 0 < epsilon < 1:
        raise InputError(f"give 2 or more points and an epsilon between 0 and 1, not {points} and {epsilon}")
    return math.ceil(4 * math.log(points) / (epsilon**2 / 2 - epsilon**3 / 3))


def distortion(points: Array, projected: Array) -> Array:
    """‖f(p) − f(q)‖² / ‖p − q‖² − 1 for each pair of distinct rows of real `points` (point, dimension)."""
    if len(points) != len(projected) or np.iscomplexobj(points) or np.iscomplexobj(projected):
        raise InputError(
            f"give real points, one a row in both arrays; got {len(points)} and {len(projected)}"
        )
    before, after = (pdist(as_matrix(rows), "sqeuclidean") for rows in (points, projected))
    return np.asarray(after[before > 0] / before[before > 0] - 1)


def sketched_least_squares(
    matrix: Array, data: Array, rows: int, *, kind: str = "countsketch", seed: int = 0
) -> Array:
    """The x that minimises ‖S(Ax − y)‖ for a random projection S to `rows` dimensions.

    With d unknowns and a Gaussian S, ‖Ax − y‖² is on average 1 + d / (rows − d − 1) times the least possible.
    """
    matrix = as_matrix(matrix)
    data = as_vector(data, len(matrix), "data")
    if rows <= matrix.shape[1]:
        raise InputError(f"a sketch needs more rows than the {matrix.shape[1]} unknowns, not {rows}")
    sketch = RandomProjection(kind, rows, len(matrix), seed=seed)
    return np.asarray(linalg.lstsq(sketch.forward(matrix), sketch.forward(data))[0])
