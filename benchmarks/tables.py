"""A fair timer, and Markdown tables."""

import statistics
import time
from collections.abc import Callable, Iterable

import numpy as np


def in_turn(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Each call's median seconds. They take turns, so that a slow spell of the machine hits all alike."""
    times = np.zeros((repeats + 1, len(calls)))
    for turn, index in np.ndindex(times.shape):
        began = time.perf_counter()
        calls[index]()
        times[turn, index] = time.perf_counter() - began
    return [statistics.median(column) for column in times[1:].T]  # the first turn fills the caches


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title: str, columns: Iterable[str]) -> None:
    columns = list(columns)
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")
