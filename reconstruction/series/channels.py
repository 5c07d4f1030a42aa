"""Many channels under the same patterns, as a spectrometer gives them, in their few principal components.

A scene has only a few materials, so every reading's spectrum is a mixture of a few. Solving for those
is quicker by their share of the channels, and leaves out the noise of all the other directions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.result import Result
from reconstruction.settings import Settings
from reconstruction.threads import one_blas_thread

_MOST = 32  # components
_FEW_CHANNELS = 8  # up to this many tell too little of their noise, and are all kept
_MOST_ROWS = 4096  # readings that the components are found from
_ABOVE_NOISE = 1.1  # times the largest singular value of noise alone
_QUIETEST = 0.3  # of the usual noise, so that a dead channel is not amplified
_DARK_MARGIN = 0.1  # of the largest reading: how far below zero noise and a wrong dark level may take one
_ROUNDING = 1e-6  # of the largest singular value


@dataclass(frozen=True, eq=False)
class Components:
    scan: CameraScan  # with a channel for each component
    spectra: Array  # (component, channel)
    is_light: bool  # no channel's scene is negative

    def expanded(self, images: Array) -> Array:
        """From (frame, component, y, x) to (frame, channel, y, x)."""
        frames, count, *shape = images.shape
        cube = self.spectra.T.astype(np.float32) @ images.reshape(frames, count, -1)
        return np.asarray(cube.reshape(frames, -1, *shape))


def in_components(
    scan: CameraScan, settings: Settings, solve: Callable[[CameraScan, Settings], Result]
) -> Result:
    """Solve for the components, which have both signs, and mix them back into the channels."""
    with one_blas_thread:
        found, channels = _principal_components(scan), scan.readings.shape[2]
    if len(found.spectra) == channels:  # nothing is left out, and only the channels are known to be positive
        result = solve(scan, settings)
        note = f"the {channels} channels are no mixtures of fewer spectra, so each was solved alone"
        return replace(result, notes=(*result.notes, note))
    is_series = len(scan.readings) > 1 or settings.frame_length
    result = solve(found.scan, replace(settings, nonnegative=False, joint=True if is_series else None))
    cube = found.expanded(result.image.reshape(-1, len(found.spectra), *scan.shape))
    if settings.nonnegative or (settings.nonnegative is None and found.is_light):
        np.maximum(cube, 0, out=cube)
    axes = ("frame", "channel") if len(cube) > 1 else ("channel",)
    note = (
        f"the {channels:,} channels were solved together, in their {len(found.spectra)} principal "
        "components, so they share information"
    )
    image = cube if len(cube) > 1 else cube[0]
    return replace(result, image=image, settings=settings, axes=axes, notes=(*result.notes, note))


def _principal_components(scan: CameraScan) -> Components:
    """An exposure that saturates any channel is left out of all of them."""
    if not np.isfinite(scan.readings[scan.held]).all():
        raise InputError("some readings are NaN or infinite: mend the recording")
    held = scan.held if scan.saturation is None else scan.held & (scan.readings < scan.saturation).all(axis=2)
    places = np.argwhere(held & (scan.plan.index >= 0))
    if not len(places):
        raise InputError("the scan holds no usable measurements: acquire it, or lower the light")
    # The first are the strongest of an ordered set, and the rest stand for all frames.
    spread = np.linspace(0, len(places) - 1, _MOST_ROWS // 2).astype(int)
    rows = scan.readings[*places[np.union1d(np.arange(min(len(places), _MOST_ROWS // 2)), spread)].T]
    is_light = bool((rows.min(axis=0) * scan.gain >= -_DARK_MARGIN * np.abs(rows).max()).all())
    spectra, noise = _spectra(rows - rows.mean(axis=0))
    readings = np.where(held[..., None], scan.readings, 0) @ (spectra / noise).T
    record = scan.record
    if lost := int(scan.held.sum() - held.sum()):
        record = replace(
            record,
            warnings=(
                *record.warnings,
                f"left out {lost:,} exposures that saturate a channel: lower the light",
            ),
        )
    return Components(
        replace(scan, readings=readings, held=held, saturation=None, record=record), spectra * noise, is_light
    )


def _spectra(rows: Array) -> tuple[Array, Array]:
    """Orthonormal (component, channel) spectra of the rows over their noise, and each channel's noise."""
    count, channels = rows.shape
    noise = np.ones(channels)
    rows = (rows / (np.abs(rows).max() or 1)).astype(np.float32)
    values, spectra = _strongest(rows)
    kept = values > _ROUNDING * values[0]
    if channels > _FEW_CHANNELS:
        left = (rows - rows @ spectra[: channels // 4].T @ spectra[: channels // 4]).std(axis=0)
        if (typical := float(np.median(left))) > _ROUNDING:
            noise = np.maximum(left / typical, _QUIETEST)
            values, spectra = _strongest(rows / noise.astype(np.float32))
            removed = min(len(values), channels // 4)  # directions, which took their share of the noise along
            level = typical / math.sqrt((1 - removed / channels) * max(1 - removed / count, 1 / count))
            kept = values > _ABOVE_NOISE * level * (math.sqrt(count) + math.sqrt(channels))
    kept[0] = True
    spectra = spectra[kept].astype(float)
    return spectra * np.where(spectra.sum(axis=1, keepdims=True) < 0, -1, 1), noise


def _strongest(rows: Array) -> tuple[Array, Array]:
    """The largest singular values and their right vectors, by a randomised range finder."""
    basis = np.random.default_rng(0).standard_normal((rows.shape[1], min(_MOST, *rows.shape)), np.float32)
    for _ in range(2):
        left = np.linalg.qr(rows @ basis)[0]
        basis = np.linalg.qr(rows.T @ left)[0]
    _, values, turns = np.linalg.svd(rows @ basis, full_matrices=False)
    return values, turns @ basis.T
