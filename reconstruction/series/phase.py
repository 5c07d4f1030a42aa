"""Whether the frames of an MRI series share the phase that their coil maps carry."""

from collections.abc import Sequence

import numpy as np

from reconstruction.coils.model import IMAGINARY_WEIGHT
from reconstruction.series.problem import Frame
from reconstruction.settings import Settings
from reconstruction.solvers.primal_dual import PixelTerm

_NEARLY_REAL = 0.15  # of the energy is imaginary at most, aliasing included; echoes have about half


def pixel_term(frames: Sequence[Frame], settings: Settings) -> PixelTerm:
    """The imaginary part is penalised as for one frame, unless the phase changes along the series."""
    shares = []
    for frame in (frames[0], frames[len(frames) // 2], frames[-1]):
        image = frame.operator.adjoint(frame.data)
        shares.append(np.linalg.norm(image.imag) ** 2 / np.linalg.norm(image) ** 2)
    return PixelTerm(bool(settings.nonnegative), IMAGINARY_WEIGHT if max(shares) < _NEARLY_REAL else 0.0)
