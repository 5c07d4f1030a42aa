"""Fills in what a Cartesian scan left out of k-space."""

import math
from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice
from devices.arrays import Array, Shape
from reconstruction.checks.aliasing import coherent_copies
from reconstruction.checks.kspace import GRID_CAUSES, judged_band, misfit_warnings
from reconstruction.coils.espirit import Centre, espirit, find_centre
from reconstruction.coils.mixing import Mixing, apply, mixing
from reconstruction.coils.model import (
    certainty,
    coil_problem,
    map_notes,
    noise_of,
    removed_share,
    wiener_gains,
)
from reconstruction.coils.whiteness import noise_share
from reconstruction.operators.fftw import PLANE, centred_fft, fast_length
from reconstruction.operators.sense import SenseOperator
from reconstruction.result import Report
from reconstruction.settings import Settings
from reconstruction.solve import Solution, solve
from reconstruction.solvers.stopping import Run

FEWEST_FOR_MAPS, _FEWEST_FOR_PHASE = 6, 3  # fully sampled central lines
_FINER = 1.5  # times as many pixels along each side
_MOST_FOR_FINER = 96 * 96  # pixels


@dataclass(frozen=True, eq=False)
class Completed:
    kspace: Array  # (coil, y, x)
    report: Report
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def complete(
    part: GridSlice, prescan: Array | None, settings: Settings, run: Run, start: Array | None = None
) -> Completed:
    mask = part.mask
    if is_columns(mask.T) and not mask.all():  # whole rows: as columns, their FFTs are contiguous
        done = complete(turned(part), prescan, settings, run, None if start is None else start.T)
        return replace(done, kspace=done.kspace.mT)
    samples = part.kspace[:, mask]
    mix = mixing(samples, radii_of(mask), prescan, settings.virtual_coils)
    data = mix.forward @ samples
    if not mix.measured and certainty(mix, data, mask.shape):
        mix = replace(mix, noise_share=_noise_share(part))
    grid = _Grid(mask, data, mix)
    centre, warnings = calibration_centre(part, mix), []
    calibrated = min(centre.block.shape[1:]) >= FEWEST_FOR_MAPS
    phased = min(centre.block.shape[1:]) >= _FEWEST_FOR_PHASE
    if not calibrated and len(grid.data) > 1:
        warnings.append(
            "the centre of k-space is not fully sampled, so the coil maps are rough: measure 16 central lines"
        )
        centre = grid.coil_by_coil(run)

    def solved_on(shape: Shape) -> tuple[Array, Solution, Array]:
        has_maps = phased or len(data) > 1
        maps = espirit(centre, shape, mix.noise, settings.maps) if has_maps else np.ones((1, 1, *shape), "c8")
        return *grid.solve(maps, settings, run, start, phased), maps

    tried = [solved_on(grid.shape)]
    if _may_gain_from_finer_pixels(mask, settings) and not run.cancelled:
        height, width = (fast_length(round(_FINER * side)) for side in mask.shape)
        finer = solved_on((height, width))
        tried += [] if run.cancelled else [finer]
        tried.sort(key=lambda each: _variation(each[1].image))
    kspace, found, maps = tried[0]
    if calibrated and len(data) > 1 and settings._fits_freely and not run.cancelled:
        warnings += misfit_warnings(*judged_samples(kspace, part, mix), mix.noise, GRID_CAUSES)
    sure = removed_share(mix, grid.data, mask.shape, is_asked=settings.noise is not None or bool(mask.all()))
    variance = sure * (found.report.noise or 0) ** 2 + found.extra_variance
    kspace = with_samples_back(kspace, part, mix, variance)
    if aliasing := aliasing_warnings(mask, len(data) if calibrated else 1):
        kspace[:, ~mask] *= 0.5  # what was filled in is as likely to belong to a copy as to the object
        warnings += aliasing
    return Completed(kspace, found.report, tuple(map_notes(maps, len(samples))), tuple(warnings))


def _may_gain_from_finer_pixels(mask: Array, settings: Settings) -> bool:
    """A real object's edges lie between pixels and ring, which is not sparse; on finer pixels they do not.

    That matters in small images, where it is also cheap. A simulation that was made of pixels is sparser as
    it is, so both are solved and the sparser is kept.
    """
    has_time = settings.iterations is None
    is_default = settings._prior.transform == "shift-invariant" and settings.wavelet is None
    return has_time and is_default and mask.size <= _MOST_FOR_FINER and not mask.all()


def _variation(image: Array) -> float:
    """The total variation, in a way that does not depend on the size of the pixels."""
    height, width = image.shape[-2:]
    down, across = (np.abs(np.roll(image, 1, axis) - image) for axis in PLANE)
    return float(np.hypot(down * height, across * width).sum() / math.sqrt(height * width))


def turned(part: GridSlice) -> GridSlice:
    return GridSlice(part.kspace.mT, part.mask.T, None if part.reference is None else part.reference.mT)


def is_columns(mask: Array) -> bool:
    """Whether it holds whole columns."""
    return bool((mask == mask[0]).all())


def scattered_share(mask: Array) -> float:
    """The share of the missing samples that have a measured one in both their row and their column."""
    in_measured_lines = np.outer(mask.any(axis=1), mask.any(axis=0))
    return float((in_measured_lines & ~mask).sum() / max((~mask).sum(), 1))


def enlarged(mask: Array, shape: Shape) -> Array:
    """In the middle of a larger k-space."""
    larger = np.zeros(shape, bool)
    larger[tuple(map(middle, shape, mask.shape))] = mask
    return larger


def radii_of(mask: Array) -> Array:
    """Each measured sample's distance from the centre, in cycles per pixel."""
    y, x = np.nonzero(mask)
    return np.asarray(np.hypot(y / mask.shape[0] - 0.5, x / mask.shape[1] - 0.5))


def with_samples_back(kspace: Array, part: GridSlice, mix: Mixing, variance: float) -> Array:
    """The virtual coils' whole `kspace` as the real coils', with the samples less their noise."""
    samples = part.kspace[:, part.mask]
    if variance:
        predicted = kspace[:, part.mask]
        gains = wiener_gains(mix.forward @ samples - predicted, radii_of(part.mask), variance)
        samples = gains * samples + (1 - gains) * (mix.backward @ predicted)
    kspace = apply(mix.backward, kspace)
    kspace[:, part.mask] = samples
    return kspace


def _noise_share(part: GridSlice) -> float | None:
    """Whole lines have been turned to columns by now."""
    y, x = (np.arange(n) / n - 0.5 for n in part.mask.shape)
    return noise_share(part.kspace.mT, np.hypot(x[:, None], y))


def calibration_centre(part: GridSlice, mix: Mixing) -> Centre:
    centre = find_centre(part.kspace, part.mask)
    if part.reference is not None:
        separate = find_centre(part.reference, np.asarray(part.reference.any(axis=0)))
        centre = max(centre, separate, key=lambda found: min(found.block.shape[1:]))
    return replace(centre, block=apply(mix.forward, centre.block))


@dataclass(frozen=True, eq=False)
class _Grid:
    """Virtual coils' samples, solved for on a grid that is enlarged to lengths that transform quickly."""

    mask: Array
    data: Array
    mix: Mixing

    @property
    def shape(self) -> Shape:
        height, width = self.mask.shape
        return height if is_columns(self.mask) else fast_length(height), fast_length(width)

    def solve(
        self, maps: Array, settings: Settings, run: Run, start: Array | None = None, phased: bool = False
    ) -> tuple[Array, Solution]:
        inside = tuple(map(middle, maps.shape[2:], self.mask.shape))
        noise = replace(noise_of(self.mix, self.data, self.mask.shape), scattered=scattered_share(self.mask))
        operator = SenseOperator(maps, enlarged(self.mask, maps.shape[2:]))
        problem = coil_problem(operator, self.data, noise, settings, start, phased)
        found = solve(problem, settings, run)
        return operator.kspace(found.image)[:, *inside], found

    def coil_by_coil(self, run: Run) -> Centre:
        """A centre to calibrate on, from each coil's own sparse image."""
        uniform, quick = np.ones((1, 1, *self.shape), np.complex64), Settings(iterations=60)
        coils = [replace(self, data=coil[None]).solve(uniform, quick, run)[0] for coil in self.data]
        return find_centre(np.concatenate(coils), np.ones_like(self.mask))


def aliasing_warnings(mask: Array, coils: int) -> list[str]:
    """`coils` counts those that have maps, or is 1."""
    kept = mask[:1] if is_columns(mask) else mask  # whole columns spread a point along its row only
    if (copies := coherent_copies(np.fft.ifftshift(centred_fft(kept, PLANE)))) < coils:
        return []
    return [
        f"the sampling aliases coherently: it lays {copies + 1} copies of the object on each other, "
        "which these coils cannot part and ℓ1 cannot undo; sample at random, and fully at the centre"
    ]


def judged_samples(kspace: Array, part: GridSlice, mix: Mixing) -> tuple[Array, Array]:
    """The virtual coils' (coil, sample) values in the `judged_band`: as in `kspace`, and as measured."""
    (height, width), (y, x) = part.mask.shape, np.nonzero(part.mask)
    band = judged_band(np.hypot(y - height // 2, x - width // 2))
    return kspace[:, y[band], x[band]], mix.forward @ part.kspace[:, y[band], x[band]]
