"""How few wavelet coefficients describe an image."""

import warnings
from typing import Any

import numpy as np
import pywt

from devices.arrays import Array
from devices.errors import InputError, suggest


def decompose(image: Array, wavelet: str, levels: int) -> list[Any]:
    """PyWavelets' orthonormal 2-D bands, of the image padded with zeros until it halves `levels` times."""
    orthogonal = [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal]
    if wavelet not in orthogonal:
        raise InputError(f"'{wavelet}' is not an orthogonal wavelet: {suggest(wavelet, orthogonal)}")
    levels = min(levels, max(1, min(image.shape).bit_length() - 1))
    padded = np.pad(image, [(0, -n % 2**levels) for n in image.shape])
    with warnings.catch_warnings(action="ignore"):  # long filters wrap round, which keeps them orthonormal
        return list(pywt.wavedec2(padded, wavelet, "periodization", levels))


def best_terms_psnr(image: Array, wavelet: str = "haar", levels: int = 5) -> Array:
    """Entry s is the PSNR in dB of the best s-term approximation of a 2-D image; the last is infinite.

    By Parseval the squared error is the energy of the terms left out. Where the image had to be padded,
    some of that error falls outside it, and the PSNR is a lower bound.
    """
    if image.ndim != 2 or not np.isfinite(image).all() or not image.any():
        raise InputError(f"expected a finite 2-D image, not all zero; this one has shape {image.shape}")
    scaled = image.astype(np.result_type(image, float))
    terms = pywt.ravel_coeffs(decompose(scaled / np.abs(scaled).max(), wavelet, levels))[0]
    left_out = np.r_[np.cumsum(np.sort(np.abs(terms) ** 2))[::-1], 0]
    with np.errstate(divide="ignore"):
        return np.asarray(-10 * np.log10(left_out / image.size))
