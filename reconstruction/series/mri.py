"""Some frames of one MRI slice, solved together."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array, Shape
from devices.errors import InputError
from reconstruction.checks.kspace import without_spikes
from reconstruction.mri.part import MriPart, _combined, _divided
from reconstruction.part import Outcome
from reconstruction.series.alone import each_alone
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run


@dataclass(frozen=True, eq=False)
class MriWindow:
    slices: tuple[Slice, ...]
    shape: Shape
    crop: Shape | None
    prescan: Array | None

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        """`start` is not used: magnitudes are a worse start than the mean of the frames' own samples."""
        unit = max(float(np.abs(_values(piece)).max()) for piece in self.slices)
        if not np.isfinite(unit):
            raise InputError(
                "the k-space holds NaN or infinite values: set samples that were not measured to 0"
            )
        cleaned = [without_spikes(_in_units(piece, unit)) for piece in self.slices]
        grids = [piece for piece, _ in cleaned if isinstance(piece, GridSlice)]
        curves = [piece for piece, _ in cleaned if isinstance(piece, TrajectorySlice)]
        prescan = None if self.prescan is None else _divided(self.prescan, unit)
        kept = tuple(map(middle, self.shape, self.crop or self.shape))

        def finish(coils: Array) -> Array:
            return _combined(coils[:, *kept], settings.phase) * np.float32(unit)

        if grids:
            from reconstruction.series.cartesian import solve_grids

            outcome = solve_grids(grids, prescan, settings._rescaled(1 / unit), run, finish)
        else:
            from reconstruction.series.trajectory import solve_curves

            outcome = solve_curves(curves, self.shape, prescan, settings._rescaled(1 / unit), run, finish)
        if outcome is None:
            parts = [MriPart(piece, self.shape, self.crop, self.prescan) for piece in self.slices]
            return each_alone(parts, settings, run)
        notes = (*(note for _, notes in cleaned for note in notes), *outcome.notes)
        return replace(outcome, report=outcome.report._rescaled(unit), notes=notes)


def _values(piece: Slice) -> Array:
    return piece.kspace if isinstance(piece, GridSlice) else piece.samples


def _in_units(piece: Slice, unit: float) -> Slice:
    if isinstance(piece, TrajectorySlice):
        return replace(piece, samples=_divided(piece.samples, unit))
    reference = None if piece.reference is None else _divided(piece.reference, unit)
    return replace(piece, kspace=_divided(piece.kspace, unit), reference=reference)
