"""The offset of Hadamard or Fourier readings that come without dark frames."""

import math

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from reconstruction.camera.trends import MAD_TO_SIGMA, median

_FEWEST = 64  # values
_OUTSHINES = 10  # times the scene's mean
_MEDIAN_SIGMAS = 6  # five standard errors of a median


def hidden_offset(signed: Array, whole_scene: float, pixels: int, remarks: Remarks) -> float:
    """From the signed values of all but the all-on pattern, which should scatter about zero.

    An offset shifts them all alike. So does the corner of the scene, which is on in every pattern, but to be
    mistaken for an offset it would have to outshine the rest.
    """
    if len(signed) < _FEWEST:
        return 0.0
    offset = median(signed)
    scatter = MAD_TO_SIGMA * median(np.abs(signed - offset))
    brightest_pixel = _OUTSHINES * abs(whole_scene) / pixels
    brightest_corner = brightest_pixel * pixels / len(signed)  # fewer patterns resolve a larger corner
    by_chance = _MEDIAN_SIGMAS * scatter / math.sqrt(len(signed))
    mean_agrees = (
        abs(signed.mean() - offset) < abs(offset) / 2
    )  # a few bright points give few distinct values
    is_sure = abs(offset) > max(by_chance, brightest_corner) and mean_agrees
    if not is_sure and abs(offset) <= max(scatter, brightest_pixel):
        return 0.0
    remarks.notes.append(f"removed a dark offset of {offset:.4g}, inferred without any dark frames")
    return offset
