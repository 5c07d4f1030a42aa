"""Small operators as dense matrices, and the sets of columns that exhaustive searches run through."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator

MAX_ENTRIES = 1 << 25
MAX_SUPPORTS = 2_000_000


def as_matrix(operator: Operator | Array) -> Array:
    """The (measurement, unknown) matrix of an operator or array, in double precision."""
    if isinstance(operator, Operator):
        rows, columns = math.prod(operator.data_shape), math.prod(operator.image_shape)
        if rows * columns > MAX_ENTRIES:
            raise InputError(
                f"a {rows}×{columns} matrix is past the limit of {MAX_ENTRIES:,} entries: use a smaller image"
            )
        flat = operator.as_linear_operator()
        operator = np.column_stack([flat @ np.eye(1, columns, j)[0] for j in range(columns)])
    matrix = np.asarray(operator, complex if np.iscomplexobj(operator) else float)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError(
            f"expected an Operator or a finite 2-D matrix, not this array of shape {matrix.shape}"
        )
    return matrix


def as_vector(values: Array, length: int, name: str) -> Array:
    """`values` flattened, once they are known to be `length` finite numbers."""
    vector = np.ravel(values)
    if len(vector) != length or not np.isfinite(vector).all():
        raise InputError(f"this matrix needs {name} of {length} finite values; {len(vector)} were given")
    return vector


def check_sparsity(sparsity: int, most: int) -> None:
    if not 1 <= sparsity <= most:
        raise InputError(f"sparsity must be from 1 to {most}, not {sparsity}")


def supports(columns: int, size: int, batch: int) -> Iterator[Array]:
    """Every set of `size` columns, as index arrays of at most (batch, size)."""
    combinations = itertools.combinations(range(columns), size)
    while chunk := list(itertools.islice(combinations, batch)):
        yield np.array(chunk)
