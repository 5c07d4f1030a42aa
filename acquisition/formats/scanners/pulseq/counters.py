"""Which image each readout of a sequence belongs to: by its labels, or else by what it repeats."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.pulseq.sequence import Sequence
from acquisition.formats.scanners.pulseq.space import Layout, Readouts
from devices.arrays import Array

_LABELS = {
    "repetition": "REP",
    "set": "SET",
    "phase": "PHS",
    "contrast": "ECO",
    "slice": "SLC",
    "average": "AVG",
}
_SAME_PLACE = 0.02  # steps; rounding moves a repeat less, and even 5,000 golden spokes lie further apart
_SAME_TIME_S = 2e-5  # two ticks of the gradients' clock
_MOSTLY = 0.5  # of the places must be repeated, or the repeats are extras and no images of their own
_FEWEST_CUT = 3  # frames; lines that come only twice may as well be a calibration scan


def counters_of(
    sequence: Sequence, chosen: Array, readouts: Readouts, layout: Layout, remarks: Remarks
) -> tuple[dict[str, Array], Array]:
    """ISMRMRD's counters for the `chosen` readouts, and which of those are navigators."""
    counters = {name: _ranks(sequence.label(label)[chosen]) for name, label in _LABELS.items()}
    if np.ptp(depths := slice_depths(sequence)[chosen]):
        counters["slice"] = _ranks(depths)
    is_data = ~is_calibration(sequence)[chosen]
    either_way, one_way = _places(readouts, layout)

    repeats = _occurrences(sequence.shots[chosen], either_way, is_data, *counters.values())
    is_navigator = np.zeros(len(repeats), bool)
    if _is_regular(repeats[is_data]):
        counters["contrast"] = _ranks(counters["contrast"], repeats)
    elif repeats.any():  # of a line that a shot reads again, only the last is in step with its neighbours
        keys = _ranks(sequence.shots[chosen], either_way, is_data, *counters.values())
        is_navigator = _occurrences(keys[::-1])[::-1] > 0
        remarks.notes.append(f"left out {is_navigator.sum():,} readouts that look like navigators")

    is_data &= ~is_navigator
    keys = _ranks(one_way, *counters.values())[is_data]
    repeats = _occurrences(keys)
    if _is_regular(repeats):
        times = _clusters(sequence.echo_times_s[chosen][is_data, None], _SAME_TIME_S)
        echoes = _ranks_within(keys, times)
        if _is_regular(echoes):  # the same line at another echo time
            counters["contrast"][is_data] = _ranks(counters["contrast"][is_data], echoes)
            repeats = _occurrences(keys, echoes)
    if repeats.any():
        frames = _frames(repeats, _ranks(keys, counters["contrast"][is_data]), remarks)
        counters["repetition"][is_data] = _ranks(counters["repetition"][is_data], frames)
    return counters, is_navigator


def is_calibration(sequence: Sequence) -> Array:
    return np.asarray((sequence.label("REF") != 0) & (sequence.label("IMA") == 0))


def slice_depths(sequence: Sequence) -> Array:
    """Where along the slice gradient each readout's excitation lies, in metres; 0 if it selects no slice."""
    gradients = np.where(sequence.slice_gradients == 0, np.inf, sequence.slice_gradients)
    return np.asarray(np.round(sequence.frequencies_hz / gradients, 6))


def _frames(repeats: Array, keys: Array, remarks: Remarks) -> Array:
    """Frames that repeat one sampling; or else equal runs in time, each with lines of its own."""
    count = int(repeats.max()) + 1
    if np.ptp(np.bincount(repeats)) == 0:
        remarks.notes.append(f"every position is measured {count} times: read the repeats as frames")
        return repeats
    if count >= _FEWEST_CUT and len(keys) % count == 0:
        runs = np.arange(len(keys)) // (len(keys) // count)
        if not _occurrences(keys, runs).any() and np.count_nonzero(repeats == count - 1) > 1:
            remarks.notes.append(f"the central lines come {count} times: read the scan as {count} frames")
            return runs
    if np.count_nonzero(repeats) > _MOSTLY * np.count_nonzero(repeats == 0):
        remarks.warnings.append(
            "many positions are repeated, but unevenly, so all went into one image: if they are frames or "
            "echoes, give the sequence REP or ECO labels"
        )
    return np.zeros_like(repeats)


def _is_regular(repeats: Array) -> bool:
    """Whether there are repeats, and each round of them covers most of what the first did."""
    rounds = np.bincount(repeats)
    return len(rounds) > 1 and bool(rounds.min() > _MOSTLY * rounds[0])


def _places(readouts: Readouts, layout: Layout) -> tuple[Array, Array]:
    """Numbers that readouts share if they cover the same positions: in either direction, and in the same.

    Off the grid, a later shot's spoke in the opposite direction is part of the same image.
    """
    if layout.trajectory is None:
        lines = _ranks(layout.partitions, layout.lines, layout.centre_samples)
        return lines, lines
    first, middle, last = (readouts.at(fraction) / readouts.step for fraction in (0, 0.5, 1))
    ends = _clusters(np.concatenate([first, last]), _SAME_PLACE).reshape(2, -1)
    one_way = _ranks(*ends, _clusters(middle, _SAME_PLACE))
    return _ranks(*np.sort(ends, axis=0)), one_way


def _clusters(points: Array, tolerance: float) -> Array:
    """A number for each of (point, axis), which those within `tolerance` of each other share."""
    cells, cell_of = np.unique(np.rint(2 * points / tolerance), axis=0, return_inverse=True)
    pairs = KDTree(cells).query_pairs(2, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(cells),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][cell_of.ravel()])


def _ranks(*columns: Array) -> Array:
    """Numbers the distinct rows from 0, in ascending order."""
    return np.asarray(np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel())


def _ranks_within(groups: Array, values: Array) -> Array:
    """Numbers the distinct values of each group from 0."""
    pairs, which = np.unique(np.column_stack([groups, values]), axis=0, return_inverse=True)
    return np.asarray(_occurrences(pairs[:, 0])[which.ravel()])


def _occurrences(*columns: Array) -> Array:
    """How often each row has come before."""
    keys = _ranks(*columns)
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), int)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts
