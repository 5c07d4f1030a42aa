"""A second core for one image. The work is split the same way with or without it, so results repeat."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any, TypeVar

from devices.arrays import Array

A = TypeVar("A")
R = TypeVar("R")

WAKE_S = 0.2  # on Windows, Ctrl-C does not interrupt a wait that has no end
_lent: ContextVar[bool] = ContextVar("lent", default=False)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Threads that last, because each keeps its FFT plans. A forked process needs its own."""
    return ThreadPoolExecutor(threads, "sparsescan")


@contextmanager
def second_core(lent: bool) -> Iterator[None]:
    """Say whether `both` may use another thread."""
    token = _lent.set(lent)
    try:
        yield
    finally:
        _lent.reset(token)


def both(function: Callable[[A], R], first: A, second: A) -> tuple[R, R]:
    if not _lent.get():
        return function(first), function(second)
    other = pool(os.getpid(), 1).submit(function, second)
    mine = function(first)
    return mine, function(second) if other.cancel() else other.result()


def for_each(function: Callable[[int], object], count: int) -> None:
    """Call `function` with each number below `count`. Two cores take every other one each."""
    if count == 1:
        function(0)
        return

    def every_other(first: int) -> None:
        with second_core(False):
            for number in range(first, count, 2):
                function(number)

    both(every_other, 0, 1)


def sum_of_halves(function: Callable[[Array], Array], items: Array) -> Array:
    """`function(items)`, for a function that returns a new array which adds up over the items."""
    if not (half := len(items) // 2):
        return function(items)
    first, second = both(function, items[:half], items[half:])
    first += second
    return first


class _OneBlasThread:
    """BLAS's own threads only spin on matrices this small, and take the cores from ours.

    The limit belongs to the whole process, so it lasts from the first entry to the last exit. Only the thread
    that set it can lift it: enter before starting threads that will.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


one_blas_thread = _OneBlasThread()
