"""How far an image can be trusted, with no truth: how well it predicts measurements that it never saw."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan, Slice
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.coils.mixing import mixing
from reconstruction.pipeline import predict
from reconstruction.settings import SettingsLike, as_settings
from reconstruction.theory.holdout import Split, camera_split, kspace_split

_CHANCE = 0.9  # of the measurements' own size; predicting nothing gives 1
_NOISE_ONLY = 1.5  # times the noise


@dataclass(frozen=True)
class Validation:
    """`error`, `signal` and `noise` are RMS values of one held-out measurement, in the data's units."""

    held_out: int  # counted as in `Record`
    error: float  # of the prediction; it includes the noise
    signal: float
    noise: float | None  # None where the scan cannot tell
    estimated_psnr_db: float | None  # None where the held-out measurements do not stand for the rest
    caveat: str | None
    warnings: tuple[str, ...] = ()

    @property
    def error_to_noise(self) -> float | None:
        """1 for a perfect image. Far more means that the measurements are too few, not too noisy."""
        return self.error / self.noise if self.noise else None

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""
        return asdict(self) | {"error_to_noise": self.error_to_noise, "warnings": list(self.warnings)}

    def __str__(self) -> str:
        error = f"{self.error / self.signal:.1%}" if self.signal else f"{self.error:.3g}"
        text = f"{self.held_out:,} held-out measurements are predicted with an error of {error}"
        if self.error_to_noise is not None:
            text += f", {self.error_to_noise:.1f} times the noise"
        else:
            text += " (the noise is unknown)" if self.noise is None else " (there is no noise)"
        if self.estimated_psnr_db is not None:
            text += f": estimated PSNR {self.estimated_psnr_db:.1f} dB"
        return text + (f" ({self.caveat})" if self.caveat else "")


def validate(scan: Scan, settings: SettingsLike = None) -> Validation:
    """Reconstruct without a few of the measurements, and compare them with what the image predicts.

    Of many images this judges one: a camera's first, or the middle MRI slice. The choice of measurements
    is fixed, so that settings can be compared.
    """
    settings, crowding = as_settings(settings), 1.0
    if isinstance(scan, CameraScan):
        split, parts, coils = camera_split(scan), scan.readings.shape[0] * scan.readings.shape[2], 1
    elif isinstance(scan, MriScan):
        parts, coils, scan = len(scan.slices), scan.coils, _one_slice(scan)
        split = kspace_split(scan.slices[0], scan.shape)
        crowding = math.prod(scan.shape) / math.prod(scan.crop or scan.shape)  # errors lie on the object
    else:
        raise InputError(f"validate needs a scan, not a {type(scan).__name__}: read a file with open_scan")
    predicted, observed, noise, image = predict(scan, split.held, settings)
    # Masks of 0 and 1 all share half of the light, which is no feat to predict.
    signal = _rms(observed - observed.mean() if isinstance(scan, CameraScan) else observed)
    if isinstance(scan, MriScan):  # the solver's figure is lowered where it is unsure, or is missing
        noise = settings.noise or _kspace_noise(scan)
    residual, psnr_db = observed - predicted, None
    peak = float(np.quantile(np.abs(image), 0.9999))  # the very highest pixels are overshoots
    if split.image_error and peak and (squared := split.image_error(residual, noise or 0.0)):
        psnr_db = 10 * math.log10(peak**2 / (crowding * squared))
    caveats = [split.caveat, f"one of {parts:,} images was judged" if parts > 1 else None]
    caveat = "; ".join(filter(None, caveats)) or None
    found = Validation(
        observed.size // coils, _rms(residual), signal, noise and float(noise), psnr_db, caveat
    )
    return replace(found, warnings=_warnings(found, split, isinstance(scan, CameraScan)))


def _warnings(found: Validation, split: Split, is_camera: bool) -> tuple[str, ...]:
    """Only where the held-out measurements can be predicted at all: the finest ordered patterns cannot."""
    if split.image_error is None or found.error < _CHANCE * found.signal:
        return ()
    finding = f"held-out measurements are predicted with an error of {found.error / found.signal:.0%}"
    if (found.error_to_noise or math.inf) < _NOISE_ONLY:
        if not is_camera:  # outer k-space is mostly noise in many a good scan
            return ()
        return (f"{finding}, which is their noise: use more light or longer exposures",)
    return (f"{finding}, little better than by chance: they are too few, or are not what they were read as",)


def _one_slice(scan: MriScan) -> MriScan:
    """The outer slices of a volume are mostly air. An unfinished scan may hold only its first."""
    part = scan.slices[(scan.stack[-1][1] if scan.stack else len(scan.slices)) // 2]
    if not _samples(part)[0].any():
        part = scan.slices[0]
    return replace(scan, slices=[part], stack=(), slice_axis=-3)


def _samples(part: Slice) -> tuple[Array, Array]:
    """The (coil, sample) values, and their (sample, 2) positions in k-space."""
    if isinstance(part, GridSlice):
        return part.kspace[:, part.mask], np.argwhere(part.mask) - np.array(part.mask.shape) // 2
    return part.samples.reshape(len(part.samples), -1), part.positions.reshape(-1, 2)


def _kspace_noise(scan: MriScan) -> float:
    """From the pre-scan, or else an upper bound from outer k-space."""
    if scan.noise is not None:
        return _rms(scan.noise)
    values, positions = _samples(scan.slices[0])
    return mixing(values.astype(complex), np.linalg.norm(positions / scan.shape, axis=1), None, None).noise


def _rms(values: Array) -> float:
    return math.sqrt(np.square(np.abs(values), dtype=float).mean())
