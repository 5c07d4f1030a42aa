"""Where a trace's exposures lie, and the mean light over parts of them."""

from dataclasses import dataclass

import numpy as np

from acquisition.formats.meaning.camera.trace.channels import STRETCH, Channel
from devices.arrays import Array

_MOST_PARTS = 40  # of an exposure; finer parts would only be noisier
_ENOUGH_EXPOSURES = 2048  # to see what all of them look like
_ROUNDING = 1e-6  # of a sample, so that 4.0000001 still means sample 4


@dataclass(frozen=True, eq=False)
class Spans:
    """In samples, which may be fractional. Sample n covers n to n + 1."""

    starts: Array
    lengths: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: slice | Array) -> "Spans":
        return Spans(self.starts[chosen], self.lengths[chosen])

    def at(self, shares: Array) -> Array:
        """(exposure, share): the first sample that starts no sooner than each share of an exposure."""
        places = self.starts[:, None] + self.lengths[:, None] * shares
        return np.asarray(np.ceil(places - _ROUNDING), np.int64)

    @property
    def parts(self) -> int:
        """Into how many parts they can be cut that each hold a sample."""
        return int(np.clip(self.lengths.min(), 1, _MOST_PARTS))


def means_between(channel: Channel, bounds: Array) -> Array:
    """(row, part): the mean between successive `bounds` (row, part + 1), which rise along both axes."""
    means = np.empty((len(bounds), bounds.shape[1] - 1))
    starts, stops, row = bounds[:, 0], np.ascontiguousarray(bounds[:, -1]), 0
    while row < len(bounds):
        end = max(int(np.searchsorted(stops, starts[row] + STRETCH)), row + 1)
        samples = channel.read(int(starts[row]), int(stops[end - 1])).astype(float)
        level = samples[0]  # taken out, so that a large offset costs the sums no digits
        sums = np.concatenate([[0], np.cumsum(samples - level)])
        local = bounds[row:end] - starts[row]
        means[row:end] = level + np.diff(sums[local]) / np.diff(local)
        row = end
    return means


def profiles(channel: Channel, spans: Spans, *, beyond: int = 0) -> Array:
    """(exposure, part): the light through exposures from all along the trace, and `beyond` parts more."""
    stride = len(spans) // _ENOUGH_EXPOSURES | 1  # odd, as patterns and their complements take turns
    bounds = spans[::stride].at(np.arange(spans.parts + beyond + 1) / spans.parts)
    return means_between(channel, bounds[(bounds[:, 0] >= 0) & (bounds[:, -1] <= len(channel))])


def typical(changes: Array) -> Array:
    """For each part, over the exposures. As an RMS, it shows the few large steps of an ordered set."""
    return np.asarray(np.sqrt(np.mean(changes**2, axis=0)))


def activity(profile: Array) -> Array:
    """How much the light changes from each part to the next."""
    return typical(np.diff(profile))
