"""Some frames of one MRI slice, solved together."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.mri.part import MriPart
from reconstruction.mri.slices import combined, corrected, in_own_units
from reconstruction.part import Outcome
from reconstruction.series.alone import Parted, each_alone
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
        pieces, prescan, unit = in_own_units(self.slices, self.prescan)
        pieces, corrections = corrected(pieces, self.shape, settings)
        grids = [piece for piece in pieces if isinstance(piece, GridSlice)]
        curves = [piece for piece in pieces if isinstance(piece, TrajectorySlice)]
        kept = tuple(map(middle, self.shape, self.crop or self.shape))

        def finish(coils: Array) -> Array:
            return combined(coils[:, *kept], settings.phase) * np.float32(unit)

        if grids:
            from reconstruction.series.cartesian import solve_grids

            outcome = solve_grids(grids, prescan, settings._rescaled(1 / unit), run, finish)
        else:
            from reconstruction.series.trajectory import solve_curves

            outcome = solve_curves(curves, self.shape, prescan, settings._rescaled(1 / unit), run, finish)
        if isinstance(outcome, Parted):
            parts = [MriPart(piece, self.shape, self.crop, self.prescan) for piece in self.slices]
            alone = each_alone(parts, settings, run)
            return replace(alone, warnings=(*outcome.warnings, *alone.warnings))
        notes = (*corrections, *outcome.notes)
        return replace(outcome, report=outcome.report._rescaled(unit), notes=notes)
