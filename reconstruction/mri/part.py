"""One image from one slice of k-space."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.formats.kspace.grid import middle
from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array, Shape
from devices.errors import InputError
from reconstruction.checks.kspace import centre_warnings, without_spikes
from reconstruction.coils.mixing import root_sum_of_squares
from reconstruction.mri.cartesian import complete
from reconstruction.mri.delays import within_grid, without_delays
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
    def _values(self) -> Array:
        return self.slice.kspace if isinstance(self.slice, GridSlice) else self.slice.samples

    @property
    def is_empty(self) -> bool:
        return not self._values.any()

    def _in_own_units(self) -> tuple["MriPart", float]:
        """With a largest sample near 1, so that no square leaves the range of single precision."""
        values = np.ascontiguousarray(self._values, np.complex64)
        unit = float(np.abs(values.view(np.float32)).max())
        if not np.isfinite(unit) or (self.prescan is not None and not np.isfinite(self.prescan).all()):
            raise InputError(
                "the k-space holds NaN or infinite values: set samples that were not measured to 0"
            )
        if not unit:
            raise InputError("the k-space is all zero: there is no image in it")
        values = _divided(values, unit)
        if isinstance(self.slice, GridSlice):
            reference = None if self.slice.reference is None else _divided(self.slice.reference, unit)
            part: Slice = GridSlice(values, self.slice.mask, reference)
        else:
            part = TrajectorySlice(values, self.slice.positions)
        prescan = None if self.prescan is None else _divided(self.prescan, unit)
        return replace(self, slice=part, prescan=prescan), unit

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        part, unit = self._in_own_units()
        kept = tuple(map(middle, self.shape, self.crop or self.shape))
        if start is not None and self.crop:
            start, cropped = np.zeros(self.shape, start.dtype), start
            start[kept] = cropped
        placed, delay_notes = _in_place(part.slice, self.shape, settings)
        if delay_notes and isinstance(placed, TrajectorySlice):
            placed = within_grid(placed, self.shape)
        cleaned, spike_notes = without_spikes(placed)
        part = replace(part, slice=cleaned)
        if reason := part._why_linear(settings):
            outcome = Outcome(part._linear(), Report(True, 1, 0.0, None, None, reason, (0.0,)))
            run.record(0.0)
        else:
            outcome = part._coil_images(settings._rescaled(1 / unit), run, start)
        image = _combined(outcome.image[:, *kept], settings.phase) * np.float32(unit)
        notes = (*delay_notes, *spike_notes, *outcome.notes)
        warnings = (*centre_warnings(cleaned), *outcome.warnings)
        return Outcome(image, outcome.report._rescaled(unit), notes, warnings)

    def _why_linear(self, settings: Settings) -> str | None:
        if settings.weight is not None:
            return None
        if settings.prior == "none":
            return "linear inverse"
        full = isinstance(self.slice, GridSlice) and self.slice.mask.all()
        if full and self.prescan is None and settings.prior == "wavelet" and settings.noise is None:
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
        whole, _ = _in_place(self.slice, self.shape, settings)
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
        observed, image = self._values[:, held].astype(complex), _combined(images, False) * np.float32(unit)
        return predicted.astype(complex) * unit, observed, noise, image


def _in_place(part: Slice, shape: Shape, settings: Settings) -> tuple[Slice, list[str]]:
    """With the gradient delays of spokes corrected, and a note of them."""
    if isinstance(part, GridSlice) or settings.keep_trajectory:
        return part, []
    return without_delays(part, shape)


def _divided(values: Array, unit: float) -> Array:
    """Complex division squares the divisor on the way, which can overflow."""
    return (np.ascontiguousarray(values, np.complex64).view(np.float32) / np.float32(unit)).view(np.complex64)


def _combined(coils: Array, phase: bool) -> Array:
    """The root sum of squares; with `phase`, turned to the phase of the coils' principal combination."""
    magnitude = root_sum_of_squares(coils)
    if not phase:
        return magnitude
    flat = coils.reshape(len(coils), -1)
    principal = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    principal = principal * np.exp(-1j * np.angle(principal[np.abs(principal).argmax()]))
    return np.asarray(magnitude * np.exp(1j * np.angle(principal.conj() @ flat)).reshape(magnitude.shape))
