"""A function on its way to another process."""

import importlib
import operator
from collections.abc import Callable
from typing import Any, Generic, TypeVar

R = TypeVar("R")


class Portable(Generic[R]):
    """Unpickles as the function itself, once `sparsescan` has been imported.

    A new process would otherwise find the user's own `reconstruction.py` first, and run it.
    """

    def __init__(self, function: Callable[..., R]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any) -> R:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.getitem, ((_Imported(), self._function), 1)


class _Imported:
    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, ("sparsescan",)
