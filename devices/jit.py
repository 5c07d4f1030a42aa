"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def _compile(function: F, fastmath: bool) -> F:
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder is writable: compile in every process
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use, cached on disk and free of the GIL. Sums may be reordered to use SIMD."""
    return _compile(function, fastmath=True)


def exact_kernel(function: F) -> F:
    """Like `kernel`, with IEEE arithmetic in the order written, for results that must repeat bit for bit."""
    return _compile(function, fastmath=False)
