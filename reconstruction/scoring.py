"""How close an image is to the truth. Nothing else reads a simulated scan's truth."""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.errors import InputError


@dataclass(frozen=True)
class Score:
    """`psnr_db` is infinite for an exact image; `ssim` is None for one under 3 pixels across."""

    psnr_db: float
    ssim: float | None

    def summary(self) -> dict[str, float | None]:
        """As plain JSON values, which have no infinity: an exact image's PSNR is None."""
        return {"psnr_db": self.psnr_db if math.isfinite(self.psnr_db) else None, "ssim": self.ssim}

    def __str__(self) -> str:
        return f"PSNR {self.psnr_db:.1f} dB" + ("" if self.ssim is None else f", SSIM {self.ssim:.3f}")


def score(image: Array, truth: Array) -> Score:
    """PSNR and SSIM of an image (..., y, x), both relative to the truth's largest magnitude.

    Complex values are compared by magnitude. Nothing is rescaled, so a wrong gain counts as error. One
    true plane stands for every frame of a stack; SSIM is the mean over planes.
    """
    from skimage.metrics import structural_similarity

    image, truth = (np.asarray(np.abs(a) if np.iscomplexobj(a) else a, np.float64) for a in (image, truth))
    if not truth.ndim or not image.size or image.shape[-truth.ndim :] != truth.shape:
        raise InputError(f"cannot score an image of shape {image.shape} against a truth of {truth.shape}")
    peak = float(np.abs(truth).max())
    if not 0 < peak < math.inf or not np.isfinite(image).all():
        raise InputError("cannot score: image and truth must be finite, and the truth not all zero")
    truth = np.broadcast_to(truth, image.shape)
    with np.errstate(divide="ignore"):  # scikit-image's function would import scipy.stats, which is slow
        psnr_db = float(-10 * np.log10(np.mean(((image - truth) / peak) ** 2)))
    plane = image.shape[-2:]
    window = min(7, (min(plane) - 1) | 1)
    if window < 3:
        return Score(psnr_db, None)
    pairs = zip(truth.reshape(-1, *plane), image.reshape(-1, *plane), strict=True)
    ssim = [structural_similarity(*pair, data_range=peak, win_size=window) for pair in pairs]
    return Score(psnr_db, float(np.mean(ssim)))
