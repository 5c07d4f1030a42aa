"""Pairs a recording's samples with a sequence's readouts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import ismrmrd
import numpy as np

from acquisition.formats.scanners.mrd.source import Source
from acquisition.formats.scanners.pulseq.sequence import Sequence
from devices.arrays import Array
from devices.errors import InputError


@dataclass(frozen=True, eq=False)
class Match:
    """Samples are paired in order, since a scanner may store one long readout as several."""

    source: Source
    stored: Array  # the recording's readouts that belong to the sequence
    ends: Array  # where each of those ends, in samples
    starts: Array  # where each of the sequence's readouts starts; -1 if the recording lacks it
    lengths: Array

    def origins(self, numbers: Array) -> Array:
        """The recording's readout in which each of the sequence's begins."""
        return np.asarray(self.stored[np.searchsorted(self.ends, self.starts[numbers], "right")])

    def samples(self, number: int) -> Array:
        """(coil, sample) of one of the sequence's readouts."""
        start, length = int(self.starts[number]), int(self.lengths[number])
        first, last = np.searchsorted(self.ends, [start, start + length - 1], "right")
        pieces = [data for _, data in self.source.readouts(self.stored[first : last + 1])]
        skipped = start - (int(self.ends[first]) - pieces[0].shape[1])
        return np.concatenate(pieces, axis=1)[:, skipped : skipped + length]

    def others(self) -> Array:
        """The recording's readouts that the scanner added: its own noise scans."""
        return np.setdiff1d(np.arange(len(self.source.heads)), self.stored)


def match(source: Source, sequence: Sequence, *, is_cut_short: bool) -> Match:
    """Either side may have noise scans that the other lacks."""
    heads = source.heads.copy()
    heads["discard_pre"] = heads["discard_post"] = 0  # the sequence counts every sample
    source, counts = replace(source, heads=heads), heads["number_of_samples"].astype(int)
    for recorded, played in _pairings(source, sequence):
        held, lengths = int(counts[recorded].sum()), sequence.lengths * played
        if held == lengths.sum() or (is_cut_short and 0 < held < lengths.sum()):
            ends = np.cumsum(lengths)
            starts = np.where(played & (ends <= held), ends - lengths, -1)
            found = Match(source, np.flatnonzero(recorded), np.cumsum(counts[recorded]), starts, lengths)
            _check_edges(found, sequence)
            return found
    own = counts[~source.flagged(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)]
    raise mismatch(sequence, f"{own.sum():,} for each coil ({len(own):,} readouts)")


def mismatch(sequence: Sequence, held: str) -> InputError:
    noise = int(sequence.lengths[sequence.is_noise].sum())
    of_noise = f", {noise:,} of the samples in a noise scan" if noise else ""
    return InputError(
        f"the sequence {sequence.path.name} has {sequence.lengths.sum():,} samples "
        f"({len(sequence.lengths):,} readouts{of_noise}), but the recording has {held}: pass the sequence "
        "that was played with --sequence, or --sequence none"
    )


def _pairings(source: Source, sequence: Sequence) -> Iterator[tuple[Array, Array]]:
    """Which readouts of the recording and of the sequence may stand for each other, likeliest first."""
    recorded_data, played_data = ~source.flagged(ismrmrd.ACQ_IS_NOISE_MEASUREMENT), ~sequence.is_noise
    all_recorded, all_played = np.ones_like(recorded_data), np.ones_like(played_data)
    recorded_noise = source.heads["number_of_samples"][~recorded_data].sum()
    if recorded_noise in (0, sequence.lengths[~played_data].sum()):
        yield all_recorded, all_played
    yield recorded_data, played_data
    yield recorded_data, all_played


def _check_edges(found: Match, sequence: Sequence) -> None:
    """The totals may agree by chance, as for 128 readouts of 256 samples and 256 of 128."""
    held = found.starts >= 0
    ends = (found.starts + found.lengths)[held]
    if not held[~sequence.is_noise].any():
        raise InputError("it is cut short before its first whole readout: copy it again")
    if not np.isin(ends, found.ends).all():
        length = int(np.median(np.diff(found.ends, prepend=0)))
        raise mismatch(sequence, f"{found.ends[-1]:,} in {len(found.ends):,} readouts of {length:,}")
