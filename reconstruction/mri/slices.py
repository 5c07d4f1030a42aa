"""What is done to k-space before it is solved, and to the coils' images afterwards."""

from collections.abc import Sequence

import numpy as np

from acquisition.scan.value import GridSlice, Slice, TrajectorySlice
from devices.arrays import Array, Shape
from devices.errors import InputError
from reconstruction.checks.kspace import without_spikes
from reconstruction.coils.mixing import root_sum_of_squares
from reconstruction.mri.delays import within_grid, without_delays
from reconstruction.settings import Settings


def values_of(piece: Slice) -> Array:
    return piece.kspace if isinstance(piece, GridSlice) else piece.samples


def in_own_units(pieces: Sequence[Slice], prescan: Array | None) -> tuple[list[Slice], Array | None, float]:
    """Over their largest sample, which is returned too, so that no square leaves single precision."""
    unit = float(np.max([np.abs(_floats(values_of(piece))).max() for piece in pieces]))
    if not np.isfinite(unit) or (prescan is not None and not np.isfinite(prescan).all()):
        raise InputError("the k-space holds NaN or infinite values: set samples that were not measured to 0")
    if not unit:
        raise InputError("the k-space is all zero: there is no image in it")

    def divided(values: Array) -> Array:
        """Complex division squares the divisor on the way, which can overflow."""
        return (_floats(values) / np.float32(unit)).view(np.complex64)

    def scaled(piece: Slice) -> Slice:
        if isinstance(piece, TrajectorySlice):
            return TrajectorySlice(divided(piece.samples), piece.positions)
        reference = None if piece.reference is None else divided(piece.reference)
        return GridSlice(divided(piece.kspace), piece.mask, reference)

    return [scaled(piece) for piece in pieces], None if prescan is None else divided(prescan), unit


def _floats(values: Array) -> Array:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def in_place(pieces: Sequence[Slice], shape: Shape, settings: Settings) -> tuple[list[Slice], list[str]]:
    """With the gradient delays of spokes corrected, and a note of them. Frames share one estimate."""
    curves = [piece for piece in pieces if isinstance(piece, TrajectorySlice)]
    if settings.keep_trajectory or len({piece.positions.shape[1] for piece in curves}) != 1:
        return list(pieces), []
    samples = np.concatenate([piece.samples for piece in curves], axis=1)
    moved, notes = without_delays(
        TrajectorySlice(samples, np.concatenate([piece.positions for piece in curves])), shape
    )
    positions = np.split(moved.positions, np.cumsum([len(piece.positions) for piece in curves])[:-1])
    return [TrajectorySlice(piece.samples, own) for piece, own in zip(curves, positions, strict=True)], notes


def corrected(pieces: Sequence[Slice], shape: Shape, settings: Settings) -> tuple[list[Slice], list[str]]:
    """Without gradient delays and spikes, and the notes on what was done."""
    placed, notes = in_place(pieces, shape, settings)
    if notes:
        placed = [within_grid(piece, shape) for piece in placed if isinstance(piece, TrajectorySlice)]
    cleaned = [without_spikes(piece) for piece in placed]
    return [piece for piece, _ in cleaned], [*notes, *(note for _, more in cleaned for note in more)]


def combined(coils: Array, phase: bool) -> Array:
    """The root sum of squares; with `phase`, turned to the phase of the coils' principal combination."""
    magnitude = root_sum_of_squares(coils)
    if not phase:
        return magnitude
    flat = coils.reshape(len(coils), -1)
    principal = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    principal = principal * np.exp(-1j * np.angle(principal[np.abs(principal).argmax()]))
    return np.asarray(magnitude * np.exp(1j * np.angle(principal.conj() @ flat)).reshape(magnitude.shape))
