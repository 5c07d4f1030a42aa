"""What a user may say went wrong on the bench: --delay and --polarity."""

from dataclasses import replace
from typing import cast

import numpy as np

from acquisition.sampling.patterns import (
    BinaryPatterns,
    CameraPlan,
    FourierPatterns,
    HadamardPatterns,
    MaskPatterns,
    MatrixPatterns,
    Role,
)
from acquisition.scan.layout import count_patterns
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError


def moved_forward(values: Array, delay: int, filler: Array | float) -> Array:
    """(frame, exposure, ...) values, each `delay` places earlier. `filler` stands where none is left."""
    flat = values.reshape(-1, *values.shape[2:])
    if abs(delay) >= len(flat):
        raise InputError(f"--delay {delay} would leave none of the {len(flat):,} readings: give a few places")
    moved = np.roll(flat, -delay, axis=0)
    moved[slice(len(flat) - delay, None) if delay >= 0 else slice(-delay)] = filler
    return moved.reshape(values.shape)


def with_delay(scan: CameraScan, delay: int) -> CameraScan:
    """The exposures at one end, which have no reading, no longer count as planned."""
    held = moved_forward(scan.held, delay, False)
    lost = count_patterns(scan.plan, scan.held) - count_patterns(scan.plan, held)
    record = replace(scan.record, measured=scan.record.measured - lost, planned=scan.record.planned - lost)
    readings = moved_forward(scan.readings, delay, 0)
    return replace(scan, readings=readings, held=held, record=record, delay=scan.delay + delay)


def with_polarity(scan: CameraScan, polarity: str | None) -> CameraScan:
    if polarity is None:
        return scan
    gain = abs(scan.gain)
    if polarity == "complemented" and (plan := _complemented(scan.plan)):
        return replace(scan, plan=plan, gain=gain)
    return replace(scan, gain=gain if polarity == "rising" else -gain)


def _complemented(plan: CameraPlan) -> CameraPlan | None:
    """The plan that was really shown. None where that is the same as a falling output with an offset."""
    patterns, role = plan.patterns, plan.role
    if np.isin(role, (Role.COMPLEMENT, Role.BRIGHT)).any():
        swapped = np.where(role == Role.PATTERN, Role.COMPLEMENT, Role.PATTERN)
        return replace(plan, role=np.where(plan.index >= 0, swapped, role).astype(np.uint8))
    if (role == Role.DIFFERENCE).any() or isinstance(patterns, HadamardPatterns | FourierPatterns):
        return None
    if isinstance(patterns, MatrixPatterns):
        matrix = patterns.matrix
        if matrix.min() < 0:
            return None
        return replace(plan, patterns=MatrixPatterns(patterns.shape, matrix.max() - matrix))
    all_on = np.packbits(np.ones(patterns.shape, bool))
    every = np.arange(len(patterns))
    shown = [cast(BinaryPatterns, plan.frame(number).patterns) for number in range(plan.distinct_frames)]
    return plan.showing([MaskPatterns(patterns.shape, each.packed(every) ^ all_on) for each in shown])
