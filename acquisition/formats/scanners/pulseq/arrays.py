"""An MriScan from a bare array of samples and the Pulseq sequence that measured them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats.containers.container import Container, Variable, spell
from acquisition.formats.kspace.labelled import KSPACE_AXES, Labelled
from acquisition.formats.meaning.axis_names import parse_axes, spread
from acquisition.formats.meaning.mri.scan import noise_in
from acquisition.formats.meaning.variables import kspace_in
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Header
from acquisition.formats.scanners.mrd.source import Source, blank_heads
from acquisition.formats.scanners.pulseq.matching import mismatch
from acquisition.formats.scanners.pulseq.scan import pulseq_scan
from acquisition.formats.scanners.pulseq.sequence import Sequence, read_sequence
from acquisition.scan.limits import check_coils
from acquisition.scan.value import MriScan
from devices.arrays import Array
from devices.errors import InputError


def array_scan(container: Container, path: Path, options: ReadOptions) -> MriScan:
    """The array holds the readouts in the order in which they were played, with or without the noise scan."""
    remarks, sequence = Remarks(list(container.notes)), read_sequence(path)
    variable = container.variables[kspace_in(container, options, None, remarks)]
    if variable.dtype.kind != "c" and "complex" not in (options.axes or ""):
        raise InputError("its samples are real: save them as complex, or name an axis 'complex' in --axes")
    if options.axes:
        axes = parse_axes(options.axes, variable.shape, KSPACE_AXES)
    else:
        axes = _guess_axes(variable, sequence, container.column_major)
        remarks.notes.append(f"read {spell(variable.sizes)} samples as --axes {','.join(filter(None, axes))}")
    data = Labelled(variable, axes)
    check_coils(data.length("coil"), container.path)
    source = _source(container.path, _in_order(data, container.column_major), data, sequence)
    scan = pulseq_scan(source, sequence, options)
    noise = noise_in(container, scan.coils)
    return remarks.onto(scan if noise is None else replace(scan, noise=noise), container.format)


def _totals(sequence: Sequence) -> dict[int, Array]:
    """The lengths of the readouts that an array may hold, by their sum."""
    choices = sequence.lengths, sequence.lengths[~sequence.is_noise]
    return {int(lengths.sum()): lengths for lengths in choices}


def _guess_axes(variable: Variable, sequence: Sequence, column_major: bool) -> tuple[str, ...]:
    """The coils are the axis that leaves the sequence's samples; of equal axes, the samples run fastest."""
    sizes = list(variable.sizes[::-1] if column_major else variable.sizes)  # slowest first
    totals = _totals(sequence)
    length, names = sequence.lengths[-1], {}
    if variable.size not in totals:
        fitting = [axis for axis, size in enumerate(sizes) if variable.size // size in totals]
        if not fitting:
            has_coils = len(sizes) > 2 or (len(sizes) == 2 and length not in sizes)
            coils = min(sizes) if has_coils else 1
            held = (
                f"{variable.size // coils:,} for each coil ({spell(variable.shape)} values, coils: {coils})"
            )
            raise mismatch(sequence, held)
        names[fitting[0]] = "coil"
    others = [axis for axis in range(len(sizes)) if axis not in names]
    if len(others) > 2:
        raise InputError(
            f"cannot tell the axes of {spell(variable.shape)} samples: name them, as in "
            "--axes frame,coil,readout,sample"
        )
    others.sort(key=lambda axis: (sizes[axis] == length, axis), reverse=True)
    names |= dict(zip(others, ("sample", "readout"), strict=False))
    ordered = [names[axis] for axis in range(len(sizes))]
    return spread(ordered[::-1] if column_major else ordered, variable.shape)


def _in_order(data: Labelled, column_major: bool) -> Array:
    """(coil, sample) of all readouts end to end. Axes besides coil and sample count as they are stored."""
    if data.length("average") > 1:
        raise InputError("with a sequence, its labels say what is averaged: call that axis frame in --axes")
    inner = [name for name in ("sample", "x") if name in data.axes]
    outer = [name for name in data.axes if name not in ("", "coil", "complex", "average", *inner)]
    order = ("coil", *(outer[::-1] if column_major else outer), *inner)
    return data.take({}, order).reshape(data.length("coil"), -1)


def _source(path: Path, samples: Array, data: Labelled, sequence: Sequence) -> Source:
    coils, total = samples.shape
    if (lengths := _totals(sequence).get(total)) is None:
        raise mismatch(sequence, f"{total:,} for each coil")
    row = data.length("sample") * data.length("x")
    if 1 < row < total and not np.ptp(lengths) and row % lengths[0]:
        raise mismatch(sequence, f"{total:,} in {total // row:,} readouts of {row:,}")
    heads, ends = blank_heads(len(lengths)), np.cumsum(lengths)
    heads["number_of_samples"], heads["active_channels"] = lengths, coils

    def fetch(numbers: Array) -> Iterator[tuple[Array, Array]]:
        for number in numbers:
            readout = samples[:, ends[number] - lengths[number] : ends[number]]
            yield np.zeros(0, np.float32), np.ascontiguousarray(readout).view(np.float32).ravel()

    return Source(path, Header((), 1.0, {}), heads, fetch)
