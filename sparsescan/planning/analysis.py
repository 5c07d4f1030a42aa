"""What the theory says of a scene and a sampling, before anything is simulated."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisition.sampling.patterns import CameraPlan, RasterPatterns
from acquisition.sampling.readouts import ReadoutPlan
from devices.arrays import Array
from reconstruction.checks.aliasing import coherent_copies
from reconstruction.operators.base import Operator
from reconstruction.operators.fourier import FourierOperator
from reconstruction.operators.patterns import pattern_operator
from reconstruction.theory.coherence import point_spread, sidelobe, wavelet_coherence
from reconstruction.theory.compressibility import best_terms_psnr
from reconstruction.theory.transition import measurements_guaranteed, measurements_needed

WAVELETS = ("haar", "db2", "db4", "sym8")


@dataclass(frozen=True)
class Needs:
    """`terms` coefficients of `wavelet` give `psnr_db`. The rest count measurements to recover that many."""

    psnr_db: float
    wavelet: str
    terms: int
    transition: int
    guarantee: int
    uniform_guarantee: int


@dataclass(frozen=True, eq=False)
class Incoherence:
    coherence: list[float]  # with Haar wavelets, finest level first
    worst_coherence: float
    sidelobe: float
    copies: int  # far sidelobes so high that they look like the object
    point_spread: Array = field(repr=False)


def compressibility(scene: Array) -> dict[str, Array]:
    return {wavelet: best_terms_psnr(scene, wavelet) for wavelet in WAVELETS}


def needs(curves: dict[str, Array], psnr_db: float, pixels: int, signal: str) -> Needs:
    """For the wavelet that takes the fewest terms."""
    terms, wavelet = min((int(np.argmax(curve >= psnr_db)), name) for name, curve in curves.items())
    terms = min(max(terms, 1), pixels)
    return Needs(
        psnr_db,
        wavelet,
        terms,
        measurements_needed(terms, pixels, signal),
        measurements_guaranteed(terms, pixels),
        measurements_guaranteed(terms, pixels, uniform=True),
    )


def incoherence(plan: CameraPlan | ReadoutPlan) -> Incoherence:
    operator = _operator(plan)
    spread = point_spread(operator).reshape(operator.image_shape[-2:])
    # Squaring raises the bar: the blocky main lobe of a good Hadamard order has shoulders of half its height.
    copies = coherent_copies(np.fft.ifftshift(spread**2 if isinstance(plan, CameraPlan) else spread))
    coherence = wavelet_coherence(operator, "haar")
    return Incoherence(coherence, math.sqrt(spread.size), sidelobe(spread), copies, spread)


def kspace_mask(plan: ReadoutPlan) -> Array:
    """The grid points nearest to the samples."""
    mask = np.zeros(plan.shape, bool)
    y, x = ((np.rint(plan.positions[..., i]).astype(int) + n // 2) % n for i, n in enumerate(plan.shape))
    mask[y, x] = True
    return mask


def _operator(plan: CameraPlan | ReadoutPlan) -> Operator:
    """Patterns as ±1, but a raster as it is; and k-space as one uniform coil sees it."""
    if isinstance(plan, CameraPlan):
        signed = not isinstance(plan.patterns, RasterPatterns)
        return pattern_operator(plan.patterns, np.arange(len(plan.patterns)), signed)
    if plan.cartesian:
        return FourierOperator(kspace_mask(plan))
    from reconstruction.operators.nufft import NufftOperator

    return NufftOperator(plan.positions, plan.shape)
