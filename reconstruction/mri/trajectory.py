"""Images from k-space off the grid."""

import numpy as np

from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.coils.espirit import espirit, find_centre
from reconstruction.coils.mixing import apply, mixing
from reconstruction.coils.model import coil_problem, map_notes, noise_of
from reconstruction.operators.fftw import PLANE, centred_fft
from reconstruction.operators.nufft import NufftOperator, density_weights, grid_coils
from reconstruction.part import Outcome
from reconstruction.settings import Settings
from reconstruction.solve import solve
from reconstruction.solvers.stopping import Run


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
    radii = np.linalg.norm(part.positions / np.array(shape), axis=-1).ravel()
    mix = mixing(part.samples.reshape(len(part.samples), -1), radii, prescan, settings.virtual_coils)
    samples, weights = apply(mix.forward, part.samples), density_weights(part.positions, shape)
    kspace = centred_fft(grid_coils(samples, part.positions, shape, weights), PLANE)
    maps = espirit(find_centre(kspace, np.ones(shape, bool)), shape, mix.noise, settings.maps)
    operator = NufftOperator(part.positions, shape, maps, weights)
    # The weights speed up the solver, and lower the noise of the samples that they weigh down.
    quieter = float(np.sqrt(weights.mean()))
    problem = coil_problem(
        operator, operator.weigh(samples), noise_of(mix, samples, shape, quieter), settings, start
    )
    found = solve(problem, settings._rescaled(quieter), run)
    images = apply(mix.backward, (maps * found.image).sum(1))
    return Outcome(images, found.report._rescaled(1 / quieter), tuple(map_notes(maps, len(images))))
