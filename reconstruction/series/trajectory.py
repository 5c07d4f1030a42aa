"""A series of radial or spiral frames. All their samples together give the coil maps."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.checks.kspace import (
    TRAJECTORY_CAUSES,
    centre_warnings,
    held_out_warnings,
    misfit_warnings,
)
from reconstruction.coils.espirit import espirit, find_centre
from reconstruction.coils.mixing import apply, mixing
from reconstruction.coils.model import STYLE, map_notes, noise_of
from reconstruction.mri.trajectory import judged_samples
from reconstruction.operators.fftw import PLANE, centred_fft
from reconstruction.operators.nufft import NufftOperator, density_weights, grid_coils
from reconstruction.part import Outcome
from reconstruction.series.alone import Parted
from reconstruction.series.phase import pixel_term
from reconstruction.series.problem import Frame, Series, some_of
from reconstruction.series.solve import BetterAlone, solve_series
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run

_FEWEST_READOUTS, _STRETCHES = 4, 24


def solve_curves(
    parts: Sequence[TrajectorySlice],
    shape: Shape,
    prescan: Array | None,
    settings: Settings,
    run: Run,
    finish: Callable[[Array], Array],
) -> Outcome | Parted:
    """`finish` makes a frame's image of its (coil, y, x) images."""
    coils = len(parts[0].samples)
    samples = np.concatenate([part.samples.reshape(coils, -1) for part in parts], axis=1)
    positions = np.concatenate([part.positions.reshape(-1, 2) for part in parts])
    mix = mixing(
        samples, np.linalg.norm(positions / np.array(shape), axis=-1), prescan, settings.virtual_coils
    )
    gridded = grid_coils(apply(mix.forward, samples), positions, shape, density_weights(positions, shape))
    maps = espirit(
        find_centre(centred_fft(gridded, PLANE), np.ones(shape, bool)), shape, mix.noise, settings.maps
    )
    frames, mean_weights = [], []
    for number, part in enumerate(parts):
        weights = density_weights(part.positions, shape)
        operator = NufftOperator(part.positions, shape, maps, weights)
        data = operator.weigh(apply(mix.forward, part.samples))
        frames.append(Frame(operator, data, partial(_spared, part.positions, maps, weights, data, number)))
        mean_weights.append(weights.mean())
    # The weights lower the noise of the samples that they weigh down.
    quieter = float(np.sqrt(np.mean(mean_weights)))
    noise = noise_of(mix, apply(mix.forward, parts[0].samples), shape, quieter)
    mean_image = (maps.conj() * gridded[:, None]).sum(0)
    ratio = len(positions) / len(parts) / (shape[0] * shape[1])
    series = Series(frames, mean_image, ratio, noise, STYLE, pixel_term(frames, settings))
    found = solve_series(series, settings._rescaled(quieter), run)

    def judged(images: Array, chosen: Mapping[int, Array | slice]) -> Array:
        """(2, coil, sample): predicted and measured values, of the chosen samples of some frames."""
        pairs = [
            judged_samples(
                (maps * images[number]).sum(1),
                apply(mix.forward, parts[number].samples[:, kept]),
                parts[number].positions[kept],
            )
            for number, kept in chosen.items()
        ]
        return np.concatenate(pairs, axis=-1)

    if isinstance(found, BetterAlone):
        predicted, measured = judged(found.images, found.held)
        return Parted(tuple(held_out_warnings(predicted, measured, mix.noise, TRAJECTORY_CAUSES)))
    images = np.stack([finish(apply(mix.backward, (maps * image).sum(1))) for image in found.image])
    warnings = centre_warnings(TrajectorySlice(samples[:, None], positions[None]))
    if settings._fits_freely and not run.cancelled:
        predicted, measured = judged(found.image, dict.fromkeys(range(len(parts)), slice(None)))
        warnings += misfit_warnings(predicted, measured, mix.noise, TRAJECTORY_CAUSES)
    return Outcome(
        images, found.report._rescaled(1 / quieter), tuple(map_notes(maps, coils)), tuple(warnings)
    )


def _spared(
    positions: Array, maps: Array, weights: Array, data: Array, seed: int
) -> tuple[Frame, Array] | None:
    """Whole readouts are held out, or stretches of a few long ones, by giving them no weight."""
    count = len(positions) if len(positions) >= _FEWEST_READOUTS else _STRETCHES
    if (chosen := some_of(np.ones(count, bool), seed)) is None:
        return None
    held = chosen[np.arange(weights.size) * count // weights.size].reshape(weights.shape)
    return Frame(NufftOperator(positions, maps.shape[2:], maps, weights * ~held), data * ~held), held
