"""In-place single-precision FFTs on pyFFTW. Plans are kept per thread, and wisdom on disk."""

import importlib.machinery
import importlib.util
import itertools
import math
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.scan.atomic import atomic_output
from devices.arrays import Array
from devices.errors import StorageError
from reconstruction.threads import both

PLANE = (-2, -1)

# Below this many samples, measuring a plan takes longer than it can ever save.
_WORTH_MEASURING = 1 << 14
_planning = threading.Lock()
_local = threading.local()


def _import_pyfftw() -> Any:
    """pyFFTW's compiled core alone. Its package imports Dask and scipy.fft, which takes most of a second."""
    package = None if "pyfftw" in sys.modules else importlib.util.find_spec("pyfftw")
    core = package and importlib.machinery.PathFinder.find_spec(
        "pyfftw.pyfftw", package.submodule_search_locations
    )
    if core is None or core.loader is None or os.name == "nt":  # on Windows the package finds the DLLs
        return importlib.import_module("pyfftw")
    module = importlib.util.module_from_spec(core)
    core.loader.exec_module(module)
    sys.modules.pop(core.name, None)  # or a later `import pyfftw` would not bind it to the package
    return module


pyfftw = _import_pyfftw()


@cache
def _wisdom_file() -> Path:
    """Load the wisdom of earlier runs, once, and say where to keep more."""
    folder = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    path = Path(folder, "sparsescan", "fftw-wisdom")
    with suppress(OSError):
        wisdom = path.read_bytes()
        if _plans_alone():  # FFTW itself rejects wisdom that is damaged or from another build
            pyfftw.import_wisdom((b"", wisdom, b""))
    return path


def _plans_alone() -> bool:
    """Whether no other thread can be planning. Only then is FFTW's global wisdom safe to read or add to.

    pyFFTW does not lend out its planning lock. Our own threads take `_planning`, and the caller's waits.
    """
    theirs = [thread for thread in threading.enumerate() if not thread.name.startswith("sparsescan")]
    return "pyfftw" not in sys.modules or len(theirs) <= 1


class Plan:
    """Unnormalised, uncentred transforms of `buffer` along some axes."""

    forward: Callable[[], object]
    backward: Callable[[], object]

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self.buffer: Array = pyfftw.empty_aligned(shape, np.complex64)
        if math.prod(shape) < _WORTH_MEASURING:
            # A plan that FFTW only estimates would follow whatever wisdom there is, and round differently.
            self.forward = partial(np.fft.fftn, self.buffer, axes=axes, out=self.buffer)
            self.backward = partial(np.fft.ifftn, self.buffer, axes=axes, norm="forward", out=self.buffer)
            return
        with _planning:
            path = _wisdom_file()
            known = _wisdom()
            self.forward, self.backward = (
                pyfftw.FFTW(
                    self.buffer, self.buffer, axes, way, ("FFTW_MEASURE",), planning_timelimit=1.0
                ).execute
                for way in ("FFTW_FORWARD", "FFTW_BACKWARD")
            )
            if known and len(wisdom := _wisdom()) > len(known):
                with suppress(StorageError), atomic_output(path) as draft:  # a read-only home only costs time
                    draft.write_bytes(wisdom)


def _wisdom() -> bytes:
    """For single precision; empty where it is not safe to ask."""
    return bytes(pyfftw.export_wisdom()[1]) if _plans_alone() else b""


def plan(shape: tuple[int, ...], axes: tuple[int, ...]) -> Plan:
    """This thread's plan. Ask for it at each use: its buffer is shared with other callers in the thread."""
    if not hasattr(_local, "plans"):
        _local.plans = lru_cache(maxsize=12)(Plan)
    found: Plan = _local.plans(shape, axes)
    return found


def centred_fft(array: Array, axes: tuple[int, ...], *, inverse: bool = False) -> Array:
    """The orthonormal transform along the last axes, with index n // 2 as the origin on both sides."""
    inner = array.shape[min(axes) :]
    scale = np.float32(1 / math.sqrt(math.prod(array.shape[axis] for axis in axes)))
    sources = array.reshape(-1, *inner)
    results = np.empty(sources.shape, np.complex64)
    # Each block of the centred array, and where it lies once the origin is moved to index 0.
    swaps = [
        [(slice(n // 2, None), slice(n - n // 2)), (slice(n // 2), slice(n - n // 2, None))]
        if axis in axes
        else [(slice(None), slice(None))]
        for axis, n in enumerate(inner, min(axes))
    ]
    blocks = [tuple(zip(*block, strict=True)) for block in itertools.product(*swaps)]

    def transform(indices: range) -> None:
        for index in indices:
            fft = plan(inner, axes)
            for centred, moved in blocks:
                fft.buffer[moved] = sources[index][centred]
            (fft.backward if inverse else fft.forward)()
            for centred, moved in blocks:
                results[index][centred] = fft.buffer[moved]
            results[index].view(np.float32)[...] *= scale

    half = len(sources) // 2
    both(transform, range(half, len(sources)), range(half))
    return results.reshape(array.shape)


def fast_length(length: int) -> int:
    """The least length at or above this one that FFTW transforms quickly."""
    if length <= 16:
        return length
    odd_parts = (1, 3, 5, 7, 9, 15, 25, 45)
    return min(odd << max(2, math.ceil(math.log2(length / odd))) for odd in odd_parts)
