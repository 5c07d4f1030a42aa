"""Files that hold named arrays and leave their meaning open: NumPy, MATLAB, BART, HDF5 and text."""

import math
import mmap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.scan.limits import check_claim
from devices.arrays import Array
from devices.errors import InputError, SparsescanError, suggest

Index = tuple[int | slice, ...]
ALL = slice(None)
CHUNK_BYTES = 1 << 23  # how much of a large array is touched at a time
DEFLATE_RATIO = 1100  # deflate cannot pack data more tightly than 1032 to 1
MOST_ELEMENTS = 64  # of a MATLAB cell or struct array; beyond that it is a table of something else
MAX_READ_BYTES = 1 << 32  # the most that is read in one piece


@dataclass(frozen=True, eq=False)
class Variable:
    """A numeric array that stays on disk until a part of it is asked for."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Index], Array]  # takes one entry for every axis
    last_is_slowest: bool = False  # in the file; otherwise the first axis is

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    def read(self, index: Index | None = None) -> Array:
        index = index or (ALL,) * len(self.shape)
        kept = [len(range(n)[i]) for n, i in zip(self.shape, index, strict=True) if isinstance(i, slice)]
        if (size := math.prod(kept) * self.dtype.itemsize) > MAX_READ_BYTES:
            raise InputError(
                f"{spell(kept)} values take {size / 2**30:.1f} GiB, and at most {MAX_READ_BYTES >> 30} GiB "
                "are read in one piece: name a slice axis with --axes, or split the file"
            )
        return np.asarray(self.fetch(index))

    def is_slowest(self, axis: int) -> bool:
        """Whether each index along `axis` is one stretch of the file."""
        return math.prod(self.shape[axis + 1 :] if self.last_is_slowest else self.shape[:axis]) == 1

    def in_blocks(self, axis: int, step: int) -> "Variable":
        """For reading index after index along `axis`, whose values may lie spread over the whole file.

        `step` indices are fetched at once. Every other axis must be read whole, or at one index.
        """

        @lru_cache(1)
        def block(key: tuple[int | None, ...]) -> Array:
            spans = (
                ALL if at is None else slice(at, at + (step if n == axis else 1)) for n, at in enumerate(key)
            )
            return self.read(tuple(spans))

        def fetch(index: Index) -> Array:
            key = [None if isinstance(at, slice) else at for at in index]
            within: list[int | slice] = [ALL if at is None else 0 for at in key]
            start, within[axis] = divmod(key[axis] or 0, step)
            key[axis] = start * step
            return np.array(block(tuple(key))[tuple(within)])

        return replace(self, fetch=fetch)

    def squeezed(self) -> "Variable":
        def fetch(index: Index) -> Array:
            given = iter(index)
            return self.fetch(tuple(0 if n == 1 else next(given) for n in self.shape))

        return replace(self, shape=self.sizes, fetch=fetch)

    def transposed(self) -> "Variable":
        """With the axes reversed, as a column-major array is to the bytes that store it."""
        return Variable(
            self.shape[::-1], self.dtype, lambda index: self.fetch(index[::-1]).T, not self.last_is_slowest
        )


@dataclass(frozen=True, eq=False)
class Container:
    path: Path
    format: str
    variables: Mapping[str, Variable]
    axes: tuple[str, ...] | None = None  # the axes' names, in a format that fixes them
    stated_axes: str | None = None  # a text variable `axes`, which stands in for --axes
    columns: tuple[tuple[int, str], ...] = ()  # a text table's: each one's number in the file, and its title
    notes: tuple[str, ...] = ()
    holds_scan: bool = False  # its arrays mean something only together, so they are not offered

    @property
    def column_major(self) -> bool:
        """Whether the tool that wrote it flattens an array down its columns."""
        return self.format in ("matlab", "bart")

    def named(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(f"{self.path} has no numeric variable '{name}': {suggest(name, self.variables)}")
        return self.variables[name]

    def listing(self, names: list[str] | None = None, most: int = 12) -> str:
        """Variables with their sizes, for a message."""
        names = list(self.variables) if names is None else names
        shown = ", ".join(f"{name} ({spell(self.variables[name].shape)})" for name in names[:most])
        return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def spell(shape: tuple[int, ...] | list[int]) -> str:
    return "×".join(map(str, shape)) or "1"


def in_memory(array: Array) -> Variable:
    return Variable(array.shape, array.dtype, lambda index: array[index])


def on_disk(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Variable:
    """A row-major array that starts `offset` bytes into a file."""
    check_room(path, shape, dtype.itemsize, path.stat().st_size - offset)

    absolute = path.absolute()

    def fetch(index: Index) -> Array:
        with damage_reported(path, "array"), absolute.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            view = np.frombuffer(mapped, dtype, math.prod(shape), offset).reshape(shape)[index]
        if not view.ndim:
            return np.array(view)
        copy = np.empty(view.shape, dtype)
        _copy(view, copy, mapped)
        return copy

    return Variable(shape, dtype, fetch)


def _copy(view: Array, copy: Array, mapped: mmap.mmap) -> None:
    """A stretch of the file at a time: mapped pages count as memory in use, and a slice may touch all."""
    step = CHUNK_BYTES // max(1, view.strides[0])
    for start in range(0, len(view), step or 1):
        if not step and view.ndim > 1:
            _copy(view[start], copy[start], mapped)
            continue
        copy[start : start + (step or 1)] = view[start : start + (step or 1)]
        if hasattr(mmap, "MADV_DONTNEED"):
            mapped.madvise(mmap.MADV_DONTNEED)


def check_room(path: Path, shape: tuple[int, ...], itemsize: int, available: int) -> None:
    """Refuse, before anything is allocated, a header that promises more bytes than are `available`."""
    if min(shape, default=0) < 0:
        raise InputError(
            f"{path} is damaged: its header claims {spell(shape)} values; copy or export it again"
        )
    check_claim(math.prod(shape) * itemsize, available, path)


@contextmanager
def damage_reported(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file, which may be anything, into one line."""
    try:
        yield
    except (SparsescanError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is a damaged or cut-short {kind} file ({cause}): copy it again") from error
