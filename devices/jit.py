"""The one way in which loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., object])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, without setting up the whole compiler to load finished code.

    That set-up imports scipy.linalg and more, and would be a third of a one-slice command's time. Finished
    code needs only the runtime, as long as kernels keep to loops and arithmetic: no `@` or `np.linalg`.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # another Numba's internals, or a cache that cannot be read: take its own way
            return super().load_overload(sig, target_context)


def _compile(function: F, fastmath: bool) -> F:
    compiled = numba.njit(nogil=True, fastmath=fastmath, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install nor the home folder is writable: compile every time
        compiled._cache = _QuickCache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first use, cached on disk and free of the GIL. Sums may be reordered to use SIMD."""
    return _compile(function, fastmath=True)


def exact_kernel(function: F) -> F:
    """Like `kernel`, with IEEE arithmetic in the order written, for results that must repeat bit for bit."""
    return _compile(function, fastmath=False)
