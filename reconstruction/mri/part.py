"""One image from one slice of k-space."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.checks.kspace import centre_warnings
from reconstruction.mri.cartesian import complete
from reconstruction.mri.slices import combined, corrected, in_own_units, in_place, values_of
from reconstruction.operators.fftw import PLANE, centred_fft
from reconstruction.part import Outcome, Prediction
from reconstruction.result import Report
from reconstruction.settings import Settings
from reconstruction.solvers.stopping import Run


@dataclass(frozen=True, eq=False)
class MriPart:
    slice: Slice
    shape: Shape
    crop: Shape | None
    prescan: Array | None

    @property
    def is_empty(self) -> bool:
        return not values_of(self.slice).any()

    def _in_own_units(self) -> tuple["MriPart", float]:
        (piece,), prescan, unit = in_own_units([self.slice], self.prescan)
        return replace(self, slice=piece, prescan=prescan), unit

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        part, unit = self._in_own_units()
        kept = tuple(map(middle, self.shape, self.crop or self.shape))
        if start is not None and self.crop:
            start, cropped = np.zeros(self.shape, start.dtype), start
            start[kept] = cropped
        (cleaned,), corrections = corrected([part.slice], self.shape, settings)
        part = replace(part, slice=cleaned)
        if reason := part._why_linear(settings):
            outcome = Outcome(part._linear(), Report(True, 1, 0.0, None, None, reason, (0.0,)))
            run.record(0.0)
        else:
            outcome = part._coil_images(settings._rescaled(1 / unit), run, start)
        image = combined(outcome.image[:, *kept], settings.phase) * np.float32(unit)
        notes = (*corrections, *outcome.notes)
        warnings = (*centre_warnings(cleaned), *outcome.warnings)
        return Outcome(image, outcome.report._rescaled(unit), notes, warnings)

    def _why_linear(self, settings: Settings) -> str | None:
        if settings.weight is not None:
            return None
        if settings._prior.is_linear:
            return "linear inverse"
        full = isinstance(self.slice, GridSlice) and self.slice.mask.all()
        if full and self.prescan is None and settings._prior.keeps_full_data and settings.noise is None:
            return "linear inverse: nothing is missing, and no pre-scan says what is noise; --weight denoises"
        return None

    def _linear(self) -> Array:
        if isinstance(self.slice, GridSlice):
            return centred_fft(self.slice.kspace, PLANE, inverse=True)
        from reconstruction.mri.trajectory import gridded

        return gridded(self.slice, self.shape)

    def _coil_images(self, settings: Settings, run: Run, start: Array | None) -> Outcome:
        if isinstance(self.slice, GridSlice):
            done = complete(self.slice, self.prescan, settings, run, start)
            return Outcome(
                centred_fft(done.kspace, PLANE, inverse=True), done.report, done.notes, done.warnings
            )
        from reconstruction.mri.trajectory import coil_images

        return coil_images(self.slice, self.shape, self.prescan, settings, run, start)

    def predict(self, held_out: Array, settings: Settings) -> Prediction:
        (whole,), _ = in_place([self.slice], self.shape, settings)
        if isinstance(whole, GridSlice):
            held = held_out & whole.mask
            rest: Slice = GridSlice(whole.kspace * ~held, whole.mask & ~held, whole.reference)
        else:
            held, rest = held_out, TrajectorySlice(whole.samples[:, ~held_out], whole.positions[~held_out])
        part, unit = replace(self, slice=rest)._in_own_units()
        if part._why_linear(settings):
            images, noise = part._linear(), None
        else:
            outcome = part._coil_images(settings._rescaled(1 / unit), Run(), None)
            images, noise = outcome.image, outcome.report._rescaled(unit).noise
        if isinstance(whole, GridSlice):
            predicted = centred_fft(images, PLANE)[:, held]
        else:
            from reconstruction.operators.nufft import sample_coils

            predicted = sample_coils(images, whole.positions[held])
        observed, image = (
            values_of(self.slice)[:, held].astype(complex),
            combined(images, False) * np.float32(unit),
        )
        return predicted.astype(complex) * unit, observed, noise, image
