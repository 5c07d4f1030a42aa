"""The contract test: what a session relies on in any instrument, simulated or real.

It raises AssertionError by hand, so that it needs no test framework and also works under `python -O`.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from devices.arrays import Array
from devices.errors import DeviceError
from devices.protocols import Bitmaps, Camera, Device, Scanner

_LINEAR_WITHIN = 0.05  # a bench's drift, lag and blur, as a fraction of the readings' range


class _PlantedError(Exception):
    """Raised inside a `with` block to see how the device leaves it."""


def check_camera(camera: object, shown: Bitmaps, tolerance: float, parked: Callable[[], bool] | None) -> None:
    """`shown` is a scan's first few dozen exposures: the only ones that a preloaded DMD can show."""
    _require(isinstance(camera, Camera), "a Camera has __enter__, __exit__, info, counters and measure")
    assert isinstance(camera, Camera)
    count, middle = len(shown), len(shown) // 2

    def measure(*edges: int) -> Array:
        blocks, kept = [], []
        for start, stop in pairwise(edges):
            bitmaps = Bitmaps(shown.shape, shown.packed[start:stop].copy())
            blocks.append(camera.measure(start, bitmaps))
            _require(
                np.array_equal(bitmaps.packed, shown.packed[start:stop]), "measure leaves the bitmaps alone"
            )
            _require(
                isinstance(blocks[-1], tuple) and len(blocks[-1]) == 2, "measure returns (readings, times)"
            )
            readings, times_s = blocks[-1]
            channels = len(camera.info().channels)
            is_table = channels > 1 or (channels == 1 and np.ndim(readings) == 2)
            shape = (stop - start, channels) if is_table else (stop - start,)
            _check_array(readings, np.float64, shape, "readings and times")
            _check_array(times_s, np.float64, (stop - start,), "readings and times")
            kept.append(np.column_stack(blocks[-1]))
        given = map(np.column_stack, blocks)
        _require(all(map(np.array_equal, given, kept)), "a later block does not overwrite an earlier one")
        table = np.concatenate(kept)
        _require((np.diff(table[:, -1]) >= 0).all(), "times never run backwards")
        return np.asarray(table[:, :-1].mean(axis=1))  # the channels' mean obeys every rule that each does

    with camera as entered:
        _check_open(camera, entered)
        whole = measure(0, count)
        _check_optics(camera, shown, whole, max(tolerance, _LINEAR_WITHIN))
    _require(not parked or parked(), "leaving the `with` block parks the mirrors")
    _check_closed(lambda: camera.measure(0, shown))
    allowed = tolerance * np.ptp(whole)
    with camera:
        cut = measure(0, 1, 2, 3, middle, count)
        _require(abs(cut - whole).max() <= allowed, "readings do not depend on how a scan is cut into blocks")

    def resume() -> None:
        rest = measure(middle - 1, middle, count)[1:]
        _require(abs(rest - whole[middle:]).max() <= allowed, "a scan can be resumed in the middle")

    _check_failing(camera, resume)
    _require(not parked or parked(), "an error inside the `with` block parks the mirrors")


def _check_optics(camera: Camera, shown: Bitmaps, readings: Array, tolerance: float) -> None:
    """Dark frames and complements make some bitmaps sums of others, so a misplaced reading cannot fit."""
    info, lit = camera.info(), shown.unpack().reshape(len(shown), -1)
    _require(np.ptp(readings) > 0, "readings change with the bitmap (is the lamp on?)")
    allowed = tolerance * np.ptp(readings)
    overlaps = 1 + lit.astype(float) @ lit.T / lit.shape[1]  # spans what any offset and scene can give
    fitted = overlaps @ np.linalg.lstsq(overlaps, readings, rcond=1e-10)[0]
    _require(
        abs(readings - fitted).max() <= allowed,
        "each reading is an offset plus the light through its own bitmap (is it late, or clipped?)",
    )
    dark = ~lit.any(axis=1)
    if dark.any():
        _require(readings[~dark].mean() > readings[dark].mean(), "mirrors that are on raise the reading")
    if info.truth is not None and len(info.channels) <= 1:
        _require(info.truth.shape == tuple(shown.shape), "info().truth has the bitmaps' shape")
        offsets = readings - info.gain * (lit @ info.truth.ravel())
        _require(
            np.ptp(offsets) <= 2 * allowed, "readings are info().gain times the lit part of info().truth"
        )


def check_scanner(scanner: object, readouts: Sequence[Array], tolerance: float) -> None:
    """`readouts` holds the (sample, 2) k-space positions of a scan's first few readouts."""
    _require(
        isinstance(scanner, Scanner), "a Scanner has __enter__, __exit__, info, counters, noise, readout"
    )
    assert isinstance(scanner, Scanner)

    def measure(first: int) -> Array:
        noise = scanner.noise()
        _require(np.ndim(noise) == 2, "the noise pre-scan is (coil, sample)")
        _check_array(noise, np.complex64, np.shape(noise), "the noise pre-scan's samples")
        given, kept, times_s = [], [], []
        for number, positions in list(enumerate(readouts))[first:]:
            lent = positions.copy()
            samples, time_s = scanner.readout(number, lent, 0)
            _require(np.array_equal(lent, positions), "readout leaves the positions alone")
            _check_array(samples, np.complex64, (len(noise), len(positions)), "a readout's samples")
            given.append(samples)
            kept.append(samples.copy())
            times_s.append(time_s)
        _require(all(map(np.array_equal, given, kept)), "a later readout does not overwrite an earlier one")
        _require(np.isfinite(times_s).all() and (np.diff(times_s) >= 0).all(), "times never run backwards")
        return np.array(kept)

    with scanner as entered:
        _check_open(scanner, entered)
        whole = measure(0)
        _require(whole.any(), "there is a signal")
    _check_closed(lambda: scanner.readout(0, readouts[0], 0))

    def repeat(first: int, rule: str) -> None:
        _require(abs(measure(first) - whole[first:]).max() <= tolerance * abs(whole).max(), rule)

    with scanner:
        repeat(0, "a scan can be repeated")
    _check_failing(scanner, lambda: repeat(len(readouts) // 2, "a scan can be resumed in the middle"))


def _check_open(device: Device, entered: object) -> None:
    _require(entered is device, "__enter__ returns the device")
    info = device.info()
    words = [*info.identity, *info.identity.values()]
    _require(words and all(isinstance(word, str) for word in words), "info().identity names it, in strings")
    _require(0 < info.gain < math.inf, "info().gain is positive and finite")
    _require(info.saturation is None or math.isfinite(info.saturation), "info().saturation is None or finite")
    for name, count in device.counters().items():
        _require(
            isinstance(name, str) and type(count) is int and count >= 0, "counters() maps names to counts"
        )


def _check_closed(measure: Callable[[], object]) -> None:
    rule = "measuring outside a `with` block raises DeviceError"
    try:
        measure()
    except DeviceError:
        return
    except Exception as error:
        raise _broken(f"{rule}, not {type(error).__name__}") from error
    raise _broken(rule)


def _check_failing(device: Device, work: Callable[[], None]) -> None:
    with suppress(_PlantedError):
        with device:
            work()
            raise _PlantedError
        raise _broken("__exit__ lets errors through")


def _check_array(values: object, dtype: type[np.generic], shape: tuple[int, ...], what: str) -> None:
    fits = isinstance(values, np.ndarray) and values.dtype == dtype and values.shape == shape
    _require(fits, f"{what} come as {np.dtype(dtype)} arrays of shape {shape}")
    _require(np.isfinite(np.asarray(values)).all(), f"{what} are finite")


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise _broken(rule)


def _broken(rule: str) -> AssertionError:
    return AssertionError(f"the device breaks this rule: {rule}")
