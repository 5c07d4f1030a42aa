"""Images from k-space off the grid."""

import math
from dataclasses import replace

import numpy as np

from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.checks.kspace import TRAJECTORY_CAUSES, judged_band, misfit_warnings
from reconstruction.coils.espirit import espirit, find_centre
from reconstruction.coils.mixing import Mixing, apply, mixing
from reconstruction.coils.model import coil_problem, map_notes, noise_of, wiener_gains
from reconstruction.coils.whiteness import noise_share
from reconstruction.operators.fftw import PLANE, centred_fft
from reconstruction.operators.nufft import NufftOperator, density_weights, grid_coils, sample_coils
from reconstruction.part import Outcome
from reconstruction.settings import Settings
from reconstruction.solve import solve
from reconstruction.solvers.stopping import Run

_FULL = 0.8  # of the disc that the grid's edges touch is covered, so that little is left to a prior
_OVERSAMPLED_STEP = 0.75  # cycles per field of view
_REFINEMENTS = 2


def gridded(part: TrajectorySlice, shape: Shape) -> Array:
    """The linear inverse: each coil's image, with the density of the samples compensated."""
    return grid_coils(part.samples, part.positions, shape, density_weights(part.positions, shape))


def coil_images(
    part: TrajectorySlice,
    shape: Shape,
    prescan: Array | None,
    settings: Settings,
    run: Run,
    start: Array | None = None,
) -> Outcome:
    radii = np.linalg.norm(part.positions / np.array(shape), axis=-1)
    mix = mixing(part.samples.reshape(len(part.samples), -1), radii.ravel(), prescan, settings.virtual_coils)
    samples, weights = apply(mix.forward, part.samples), density_weights(part.positions, shape)
    if not mix.measured:
        mix = replace(mix, noise_share=noise_share(samples, radii))
    kspace = centred_fft(grid_coils(samples, part.positions, shape, weights), PLANE)
    maps = espirit(find_centre(kspace, np.ones(shape, bool)), shape, mix.noise, settings.maps)
    operator = NufftOperator(part.positions, shape, maps, weights)
    # The weights speed up the solver, and lower the noise of the samples that they weigh down.
    quieter, data = float(np.sqrt(weights.mean())), operator.weigh(samples)
    problem = coil_problem(operator, data, noise_of(mix, samples, shape, quieter), settings, start)
    found = solve(problem, settings._rescaled(quieter), run)
    images, warnings = (maps * found.image).sum(1), []
    if settings._fits_freely and not run.cancelled:
        judged = judged_samples(images, samples, part.positions)
        warnings = misfit_warnings(*judged, mix.noise, TRAJECTORY_CAUSES)
    is_full = weights.sum() > _FULL * math.pi / 4 * math.prod(shape)
    if is_full and not mix.measured and settings.weight is None and settings.noise is None:
        virtual = TrajectorySlice(samples, part.positions)
        images = _put_back(images, virtual, weights, radii.ravel(), _noise_variance(mix, part.positions))
    notes = tuple(map_notes(maps, len(part.samples)))
    return Outcome(apply(mix.backward, images), found.report._rescaled(1 / quieter), notes, tuple(warnings))


def judged_samples(images: Array, samples: Array, positions: Array) -> tuple[Array, Array]:
    """The (coil, sample) values in the `judged_band`: as the coils' images predict them, and as measured."""
    band = judged_band(np.linalg.norm(positions, axis=-1))
    measured = samples[:, band]
    return sample_coils(images, positions[band]) if band.any() else measured, measured


def _noise_variance(mix: Mixing, positions: Array) -> float:
    """As much as is surely noise: only oversampled readouts see beyond the object, where nothing else is."""
    if mix.noise_share is None:
        return 0.0
    step = np.median(np.linalg.norm(np.diff(positions, axis=1), axis=-1))
    return mix.noise**2 * mix.noise_share if step < _OVERSAMPLED_STEP else 0.0


def _put_back(images: Array, part: TrajectorySlice, weights: Array, radii: Array, variance: float) -> Array:
    """Add to each coil's image what the prior smoothed away, as the samples on a grid are put back."""
    shape = images.shape[1:]
    plain = NufftOperator(part.positions, shape, None, weights)
    residual = (part.samples - sample_coils(images, part.positions)).reshape(len(images), -1)
    if variance:
        residual *= wiener_gains(residual, radii, variance)
    for image, missed in zip(images, residual, strict=True):
        back = plain.adjoint(plain.weigh(missed.reshape(plain.data_shape)))
        added = back.copy()
        for _ in range(_REFINEMENTS):  # gridding is only nearly the inverse
            added += (back - plain.normal(added)) / np.float32(plain.norm**2)
        image += added[0]
    return np.asarray(images)
