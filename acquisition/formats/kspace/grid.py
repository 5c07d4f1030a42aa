"""Cartesian k-space: which samples were measured, and readout oversampling."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from acquisition.scan.value import LazySlices, Slice
from devices.arrays import Array
from devices.errors import InputError

Stack = tuple[tuple[str, int], ...]  # as in MriScan
_MOST_LISTED = 8  # numbers in one message


def measured_mask(kspace: Array) -> Array:
    """Where (coil, y, x) k-space, zero where nothing was measured, was measured.

    Whole numbers from a converter hold true zeros too. A true zero is about a quarter as likely as a
    sample of the least magnitude (±1, ±i), so holes in the measured rows and columns count as measured
    when they are no more common than those; the holes of a sampling pattern far outnumber them.
    """
    mask = np.asarray((kspace != 0).any(0))
    lines = np.outer(mask.any(1), mask.any(0))
    holes = np.count_nonzero(lines) - np.count_nonzero(mask)
    if 0 < holes < np.count_nonzero(mask):
        largest = np.abs(kspace).max(0)
        values = largest[largest > 1e-9 * largest.max()]  # below that lies rounding, not signal
        least = np.count_nonzero(values <= 1.001 * values.min())
        if least > 1 and holes <= least:
            return np.asarray(lines)
    return mask


def centred_fft(array: Array, axis: int, *, inverse: bool = False) -> Array:
    """The orthonormal transform with both origins at index n // 2."""
    transform = np.fft.ifft if inverse else np.fft.fft
    return np.fft.fftshift(transform(np.fft.ifftshift(array, axis), axis=axis, norm="ortho"), axis)


def middle(length: int, kept: int) -> slice:
    """The `kept` indices around length // 2, which becomes kept // 2."""
    return slice(length // 2 - kept // 2, length // 2 - kept // 2 + kept)


def without_oversampling(kspace: Array, axis: int, kept: int) -> Array:
    """Narrow the field of view along a fully sampled axis. Pixel values and white noise keep their level."""
    image = np.moveaxis(centred_fft(kspace, axis, inverse=True), axis, 0)
    return centred_fft(np.moveaxis(image[middle(len(image), kept)], 0, axis), axis)


def slices_of(stack: Stack, load: Callable[[int], Slice]) -> Sequence[Slice]:
    """A lone slice is read at once, which frees its file; a stack is read as it is used."""
    return LazySlices(math.prod(n for _, n in stack), load) if stack else (load(0),)


def empty_slice_warnings(counts: Sequence[int]) -> tuple[str, ...]:
    """Given each image's number of samples, a warning about those that have none."""
    empty = [str(number) for number, count in enumerate(counts) if not count]
    if not empty:
        return ()
    listed = empty if len(empty) <= _MOST_LISTED else [*empty[:_MOST_LISTED], "…"]
    return (f"{len(empty)} of {len(counts)} images hold no data and stay black: {', '.join(listed)}",)


def check_finite(kspace: Array, where: str) -> Array:
    if not np.isfinite(kspace).all():
        raise InputError(
            f"k-space{where} holds {np.count_nonzero(~np.isfinite(kspace)):,} NaN or infinite values (in "
            "single precision): set samples that were not measured to zero, or leave them out with --mask"
        )
    return kspace
