"""How far an image can be trusted, with no truth: how well it predicts measurements that it never saw."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from acquisition.scan.value import CameraScan, MriScan, Scan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.pipeline import predict, reconstruct
from reconstruction.settings import Settings
from reconstruction.theory.holdout import camera_split, kspace_split


@dataclass(frozen=True)
class Validation:
    """`error`, `signal` and `noise` are RMS values of one held-out measurement, in the data's units."""

    held_out: int  # counted as in `Record`
    error: float  # of the prediction; it includes the noise
    signal: float
    noise: float | None  # None where the scan cannot tell
    estimated_psnr_db: float | None  # None where the held-out measurements do not stand for the rest
    caveat: str | None

    @property
    def error_to_noise(self) -> float | None:
        """1 for a perfect image. Far more means that the measurements are too few, not too noisy."""
        return self.error / self.noise if self.noise else None

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""
        return asdict(self) | {"error_to_noise": self.error_to_noise}

    def __str__(self) -> str:
        text = f"{self.held_out:,} held-out measurements are predicted to {self.error / self.signal:.1%}"
        if self.error_to_noise is not None:
            text += f", {self.error_to_noise:.1f} times the noise"
        else:
            text += " (the noise is unknown)" if self.noise is None else " (there is no noise)"
        if self.estimated_psnr_db is not None:
            text += f": estimated PSNR {self.estimated_psnr_db:.1f} dB"
        return text + (f" ({self.caveat})" if self.caveat else "")


def validate(scan: Scan, settings: Settings | None = None) -> Validation:
    """Reconstruct without a few of the measurements, and compare them with what the image predicts.

    This judges the first slice, frame or channel. The same scan always gives the same answer.
    """
    if isinstance(scan, CameraScan):
        split, parts = camera_split(scan), scan.readings.shape[0] * scan.readings.shape[2]
    elif isinstance(scan, MriScan):
        split, parts = kspace_split(scan.slices[0], scan.shape), len(scan.slices)
    else:
        raise InputError(f"validate needs a scan, not a {type(scan).__name__}: read a file with open_scan")
    predicted, observed, noise, *rest = predict(scan, split.held, settings)
    image = rest[0] if rest else reconstruct(scan, settings).image
    if isinstance(scan, MriScan) and scan.noise is not None:  # the linear inverse reports none
        noise = _rms(scan.noise)
    noise = None if noise is None else float(noise)
    psnr_db = None
    if split.image_error and (squared := split.image_error(observed - predicted, noise or 0.0)):
        peak = float(np.quantile(np.abs(image), 0.999))  # the very highest pixels are overshoots
        psnr_db = 10 * math.log10(peak**2 / squared) if peak else None
    caveats = [split.caveat, f"only the first of {parts:,} images was judged" if parts > 1 else None]
    if not (signal := _rms(observed)):
        raise InputError("the held-out measurements are all zero, so there is nothing to predict")
    return Validation(
        observed.size // (scan.coils if isinstance(scan, MriScan) else 1),
        _rms(observed - predicted),
        signal,
        noise,
        psnr_db,
        "; ".join(filter(None, caveats)) or None,
    )


def _rms(values: Array) -> float:
    return math.sqrt(np.square(np.abs(values), dtype=float).mean())
