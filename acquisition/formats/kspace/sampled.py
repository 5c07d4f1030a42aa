"""From slices of k-space off the grid, read one at a time, to an MriScan."""

import math
from collections.abc import Callable

from acquisition.formats.kspace.grid import Stack, empty_slice_warnings, slices_of
from acquisition.scan import limits
from acquisition.scan.value import MriScan, Record, TrajectorySlice
from devices.arrays import Shape
from devices.errors import InputError


def sampled_scan(
    load: Callable[[int], TrajectorySlice], stack: Stack, shape: Shape, coils: int, source: object
) -> MriScan:
    """Reads every slice once, to count and check it. A readout that is all zero was not measured."""

    def measured(number: int) -> TrajectorySlice:
        piece = load(number)
        held = piece.samples.any((0, 2))
        return piece if held.all() else TrajectorySlice(piece.samples[:, held], piece.positions[held])

    images = math.prod(n for _, n in stack)
    limits.check_coils(coils, source)
    limits.check_slices(images, source)
    limits.check_measurements(coils * math.prod(shape), source)
    counts = [measured(number).positions.size // 2 for number in range(images)]
    if not any(counts):
        raise InputError(f"{source}: k-space is zero everywhere: check the export and the variable")
    record = Record(sum(counts), sum(counts), warnings=empty_slice_warnings(counts))
    return MriScan(slices_of(stack, measured), shape, coils, record, stack)
