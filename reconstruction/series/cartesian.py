"""A series of Cartesian frames. Their mean gives the coil maps, so no frame needs a centre of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice
from devices.arrays import Array
from reconstruction.checks.kspace import GRID_CAUSES, centre_warnings, misfit_warnings
from reconstruction.coils.espirit import espirit
from reconstruction.coils.mixing import apply, mixing
from reconstruction.coils.model import STYLE, map_notes, noise_of, removed_share
from reconstruction.mri.cartesian import (
    FEWEST_FOR_MAPS,
    aliasing_warnings,
    calibration_centre,
    enlarged,
    is_columns,
    judged_samples,
    radii_of,
    turned,
    with_samples_back,
)
from reconstruction.operators.fftw import PLANE, centred_fft, fast_length
from reconstruction.operators.sense import SenseOperator
from reconstruction.part import Outcome
from reconstruction.series.alone import Parted
from reconstruction.series.phase import pixel_term
from reconstruction.series.problem import Frame, Series, some_of
from reconstruction.series.solve import BetterAlone, solve_series
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run

_NEVER_HELD = 4  # samples on each side of the centre


def solve_grids(
    parts: Sequence[GridSlice],
    prescan: Array | None,
    settings: Settings,
    run: Run,
    finish: Callable[[Array], Array],
) -> Outcome | Parted:
    """`finish` makes a frame's image of its (coil, y, x) images."""
    are_columns = all(is_columns(part.mask) for part in parts)
    if not are_columns and all(is_columns(part.mask.T) for part in parts):
        # Whole rows: as columns, their FFTs are contiguous.
        return solve_grids(
            [turned(part) for part in parts], prescan, settings, run, lambda coils: finish(coils.mT)
        )
    first, mean = parts[0], _mean(parts)
    fullest = max(parts, key=lambda part: np.count_nonzero(part.mask))
    mix = mixing(fullest.kspace[:, fullest.mask], radii_of(fullest.mask), prescan, settings.virtual_coils)
    height, width = first.mask.shape
    shape = height if are_columns else fast_length(height), fast_length(width)
    centre, warnings = calibration_centre(mean, mix), centre_warnings(mean)
    coils, calibrated = len(mix.forward), min(centre.block.shape[1:]) >= FEWEST_FOR_MAPS
    warnings += aliasing_warnings(mean.mask, coils if calibrated else 1)
    if not calibrated and coils > 1:
        warnings.append(
            "even all frames together do not fill the centre of k-space, so the coil maps are rough: "
            "let them cover 16 central lines"
        )
        centre = calibration_centre(replace(mean, mask=np.ones_like(mean.mask)), mix)
    maps = espirit(centre, shape, mix.noise, settings.maps)
    operators = [SenseOperator(maps, enlarged(part.mask, shape)) for part in parts]
    frames = []
    for number, (part, operator) in enumerate(zip(parts, operators, strict=True)):
        data = mix.forward @ part.kspace[:, part.mask]
        frames.append(Frame(operator, data, partial(_spared, maps, enlarged(part.mask, shape), data, number)))
    mean_image = SenseOperator(maps, enlarged(mean.mask, shape)).adjoint(
        apply(mix.forward, mean.kspace[:, mean.mask])
    )
    data = mix.forward @ fullest.kspace[:, fullest.mask]
    ratio = float(np.mean([part.mask.mean() for part in parts]))
    series = Series(
        frames, mean_image, ratio, noise_of(mix, data, first.mask.shape), STYLE, pixel_term(frames, settings)
    )
    found = solve_series(series, settings, run)
    if isinstance(found, BetterAlone):
        return Parted()

    is_asked = settings.noise is not None or bool(fullest.mask.all())
    variance = removed_share(mix, data, first.mask.shape, is_asked=is_asked) * (found.report.noise or 0) ** 2
    inside, images, judged = tuple(map(middle, shape, first.mask.shape)), [], []
    for part, operator, image in zip(parts, operators, found.image, strict=True):
        predicted = operator.kspace(image)[:, *inside]
        judged.append(judged_samples(predicted, part, mix))
        kspace = with_samples_back(predicted, part, mix, variance)
        images.append(finish(centred_fft(kspace, PLANE, inverse=True)))
    if calibrated and coils > 1 and settings._fits_freely and not run.cancelled:
        predicted, measured = np.concatenate(judged, axis=-1)
        warnings += misfit_warnings(predicted, measured, mix.noise, GRID_CAUSES)
    return Outcome(np.stack(images), found.report, tuple(map_notes(maps, len(first.kspace))), tuple(warnings))


def _mean(parts: Sequence[GridSlice]) -> GridSlice:
    counts = sum(part.mask.astype(np.float32) for part in parts)
    total = sum(part.kspace for part in parts)
    return GridSlice(np.asarray(total / np.maximum(counts, 1)), np.asarray(counts > 0), parts[0].reference)


def _spared(maps: Array, mask: Array, data: Array, seed: int) -> tuple[Frame, Array] | None:
    """Whole lines are held out where whole lines were measured."""
    y, x = (np.abs(np.arange(n) - n // 2) >= _NEVER_HELD for n in mask.shape)
    held = some_of(mask[0] & x if is_columns(mask) else mask & (y[:, None] | x), seed)
    if held is None:
        return None
    held = np.broadcast_to(held, mask.shape)
    return Frame(SenseOperator(maps, mask & ~held), data[:, ~held[mask]]), held[mask]
