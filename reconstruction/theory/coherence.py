"""How far a sampling is from the basis that an image is sparse in, and how it smears one pixel."""

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.theory.compressibility import decompose
from reconstruction.theory.matrices import MAX_ENTRIES, as_matrix


def mutual_coherence(operator: Operator | Array) -> float:
    """μ, the largest |cosine| between columns. ℓ1 and matching pursuit are exact for s < (1 + 1/μ) / 2."""
    matrix = as_matrix(operator)
    lengths = np.linalg.norm(matrix, axis=0)
    if not lengths.all():
        raise InputError(f"column {lengths.argmin()} is zero, so that unknown is never measured: remove it")
    matrix, step, largest = matrix / lengths, 1 + MAX_ENTRIES // 8 // len(lengths), 0.0
    for first in range(0, len(lengths), step):
        cosines = np.abs(matrix[:, first : first + step].conj().T @ matrix[:, first:])
        np.fill_diagonal(cosines, 0)
        largest = max(largest, float(cosines.max()))
    return largest


def wavelet_coherence(operator: Operator, wavelet: str, levels: int = 3, atoms: int = 4) -> list[float]:
    """√n · max |⟨row, wavelet⟩| over unit rows, for each level of details, finest first. √n is the worst.

    The operator is 2-D with entries of one magnitude (±1 patterns, k-space samples). The maximum is over
    `atoms` wavelets of each band: a lower bound, exact where a shift changes no magnitude, as in k-space.
    """
    import pywt

    height, width = operator.image_shape[-2:]
    entry = np.abs(operator.forward(_pixel(operator))).max()
    bands = decompose(np.zeros((height, width)), wavelet, levels)
    rng, found = np.random.default_rng(0), []
    for details in bands[:0:-1]:
        largest = 0.0
        for band in details * atoms:
            place = rng.integers(band.size)
            band.flat[place] = 1
            atom = pywt.waverec2(bands, wavelet, "periodization")[:height, :width]
            band.flat[place] = 0
            measured = operator.forward(atom.astype(operator.dtype).reshape(operator.image_shape))
            largest = max(largest, float(np.abs(measured).max() / entry))
        found.append(largest)
    return found


def point_spread(operator: Operator) -> Array:
    """|Aᴴ A e| for the centre pixel e, scaled to 1 there: what back-projection makes of a point."""
    pixel = _pixel(operator)
    spread = np.abs(operator.normal(pixel))
    return np.asarray(spread / spread[pixel != 0])


def sidelobe(spread: Array) -> float:
    """The highest peak of a point-spread function but its centre's. An alias near 1 is a copy."""
    from skimage.measure import label
    from skimage.morphology import local_maxima

    spread = spread.round(4)  # a Hadamard main lobe is a plateau, which rounding errors would break up
    peaks = label(local_maxima(spread))
    centre = peaks[tuple(n // 2 for n in spread.shape)]
    return float(spread[(peaks > 0) & (peaks != centre)].max(initial=0))


def _pixel(operator: Operator) -> Array:
    image = np.zeros(operator.image_shape, operator.dtype)
    image[tuple(n // 2 for n in image.shape)] = 1
    return image
