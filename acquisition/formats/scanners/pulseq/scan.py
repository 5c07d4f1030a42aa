"""An MriScan from a recording and the Pulseq sequence that made it.

The sequence gives each readout the counters or positions that an ISMRMRD acquisition would have, and the
ISMRMRD reader does the rest.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import ismrmrd
import numpy as np

from acquisition.formats.kspace.transposed import transposed
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.scan import mrd_scan
from acquisition.formats.scanners.mrd.source import Source, blank_heads, set_flag
from acquisition.formats.scanners.pulseq.counters import counters_of, is_calibration, slice_depths
from acquisition.formats.scanners.pulseq.matching import Match, match
from acquisition.formats.scanners.pulseq.sequence import Sequence, read_sequence
from acquisition.formats.scanners.pulseq.space import Layout, Readouts, layout_of, readouts_of
from acquisition.scan.value import MriScan
from devices.arrays import Array
from devices.errors import InputError

_AXIS_NAMES = {"contrast": "echo", "repetition": "frame"}
_EPI_TURNS = 7  # of the readout in one shot; shorter trains are segmented gradient echoes
_MOVES = 0.25  # steps; less is rounding
_STEADY = 0.5  # of a scan's power lies in its mean only if it is no noise
_EVEN_M = 5e-5  # how much the gaps of evenly spaced slices may differ


def pulseq_scan(
    source: Source,
    sequence: Sequence | Path,
    options: ReadOptions,
    *,
    is_cut_short: bool = False,
    played: str | None = None,
) -> MriScan:
    """`source` needs no encoding or counters. `played` is the signature of the sequence, if it knows that."""
    if stated := options.given("trajectory", "trajectory_units", "centre_line", "centre_sample"):
        raise InputError(
            f"the sequence and {stated[0]} each say where the samples lie: give only one of them"
        )
    sequence, remarks = read_sequence(sequence) if isinstance(sequence, Path) else sequence, Remarks()
    found = match(source, sequence, is_cut_short=is_cut_short)
    if played and sequence.signature and played != sequence.signature:
        remarks.warnings.append(
            f"{sequence.path.name} has another signature than the sequence that was played: check --sequence"
        )
    chosen = ~sequence.is_noise & (sequence.label("NAV") == 0)
    if not (chosen & ~is_calibration(sequence)).any():
        raise InputError(f"the sequence {sequence.path.name} has no image data: give an imaging sequence")
    readouts = readouts_of(sequence, chosen, remarks)
    layout = layout_of(readouts)
    _doubt_echo_trains(readouts, sequence.shots[chosen], layout, remarks)
    heads = _heads(sequence, chosen, readouts, layout, remarks)
    placed = _placed(found, heads, chosen, layout)
    scan = mrd_scan(placed, ReadOptions(trajectory_units="cycles/fov"))
    scan = transposed(scan) if layout.is_transposed else scan
    stack = tuple((_AXIS_NAMES.get(name, name), length) for name, length in scan.stack)
    scan = replace(scan, stack=stack, voxel_mm=_voxel_mm(scan, slice_depths(sequence)[chosen], layout))
    if scan.noise is not None and _is_steady(scan.noise):
        remarks.notes.append("left out the noise scan, which holds a steady signal")
        scan = replace(scan, noise=None)
    return remarks.onto(scan)


def _is_steady(noise: Array) -> bool:
    """A simulation that knows no labels gives the noise scan the signal at the centre of k-space."""
    scaled = noise.astype(complex)
    return bool(
        np.sum(np.abs(scaled.mean(axis=1)) ** 2) > _STEADY * np.sum(np.abs(scaled) ** 2) / noise.shape[1]
    )


def _heads(sequence: Sequence, chosen: Array, readouts: Readouts, layout: Layout, remarks: Remarks) -> Array:
    """For all of the sequence's readouts."""
    own = blank_heads(len(readouts.lengths))
    counters, is_navigator = counters_of(sequence, chosen, readouts, layout, remarks)
    counters |= {"kspace_encode_step_1": layout.lines, "kspace_encode_step_2": layout.partitions}
    for name, values in counters.items():
        if values.max() > np.iinfo(own["idx"][name].dtype).max:
            raise InputError(f"the sequence counts to {values.max():,} along '{name}': split it into several")
        own["idx"][name] = values
    own["center_sample"] = layout.centre_samples
    own["trajectory_dimensions"] = 0 if layout.trajectory is None else 2
    set_flag(own, ismrmrd.ACQ_IS_NAVIGATION_DATA, is_navigator)
    heads = blank_heads(len(chosen))
    heads[chosen] = own
    heads["number_of_samples"], heads["sample_time_us"] = sequence.lengths, sequence.dwells_us
    set_flag(heads, ismrmrd.ACQ_IS_NOISE_MEASUREMENT, sequence.is_noise)
    set_flag(heads, ismrmrd.ACQ_IS_NAVIGATION_DATA, ~chosen)
    set_flag(heads, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION, is_calibration(sequence))
    return heads


def _placed(found: Match, heads: Array, chosen: Array, layout: Layout) -> Source:
    """The readouts that were recorded, with lines turned to rising kx; then the scanner's own noise scans."""
    source, held, others = found.source, np.flatnonzero(found.starts >= 0), found.others()
    is_reversed = np.zeros(len(heads), bool)
    is_reversed[chosen] = layout.is_reversed
    lengths = heads["number_of_samples"].astype(int) * chosen
    firsts = np.cumsum(lengths) - lengths  # within the layout's trajectory
    trajectory = np.zeros((0, 2), np.float32) if layout.trajectory is None else layout.trajectory

    def fetch(numbers: Array) -> Iterator[tuple[Array, Array]]:
        for number in numbers.tolist():
            if number >= len(held):
                yield from source.fetch(others[[number - len(held)]])
                continue
            own = held[number]
            data = found.samples(own)[:, ::-1] if is_reversed[own] else found.samples(own)
            positions = trajectory[firsts[own] : firsts[own] + lengths[own]]
            yield positions.ravel(), np.ascontiguousarray(data).view(np.float32).ravel()

    kept = heads[held]
    kept["active_channels"] = source.heads["active_channels"][found.origins(held)]
    added = source.heads[others].astype(kept.dtype)
    if (is_noise := ~chosen & (found.starts < 0)).any() and len(added):  # they are the sequence's after all
        added["sample_time_us"] = heads["sample_time_us"][is_noise][0]
    header = replace(source.header, encodings=(layout.encoding,))
    return Source(source.path, header, np.concatenate([kept, added]), fetch)


def _doubt_echo_trains(readouts: Readouts, shots: Array, layout: Layout, remarks: Remarks) -> None:
    """In EPI one shot sweeps back and forth along one axis, while it steps one way along the other."""
    shot_of = shots.repeat(readouts.lengths)
    in_longest = shot_of == np.bincount(shot_of - shots.min()).argmax() + shots.min()
    readout_of = np.arange(len(shots)).repeat(readouts.lengths)[in_longest]
    moves = np.diff(readouts.positions[in_longest, 1:], axis=0) / readouts.step
    is_sampled = np.diff(readout_of) == 0
    for sweeps, steps in (moves.T, moves.T[::-1]):
        turns, backs = _turns(sweeps[is_sampled]), _turns(steps)
        is_stepped = np.count_nonzero(np.abs(steps) > _MOVES / 2) >= turns / 2
        if turns >= _EPI_TURNS and is_stepped and backs <= 2:  # navigators may step back first
            remarks.warnings.append(
                "it is an EPI scan, and gets no ghost or distortion correction: expect a faint copy of the "
                "object half an image away"
            )
            return
    if layout.is_reversed.any() and not layout.is_reversed.all():
        remarks.notes.append("turned round the lines that were read backwards, with no phase correction")


def _turns(moves: Array) -> int:
    """How often the direction changes."""
    return int(np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _MOVES]))))


def _voxel_mm(scan: MriScan, depths_m: Array, layout: Layout) -> tuple[float, float, float] | None:
    """Several slices are as far apart as their excitations: the stated depth may be of one or of all."""
    gaps_m = np.diff(np.unique(depths_m))
    is_flat = layout.encoding.encoded.matrix[0] == 1
    if scan.voxel_mm and is_flat and len(gaps_m) and np.ptp(gaps_m) < _EVEN_M:
        return (round(1000 * float(gaps_m.mean()), 3), *scan.voxel_mm[1:])
    return scan.voxel_mm
