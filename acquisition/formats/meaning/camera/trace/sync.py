"""Exposures that start at the edges of a sync channel."""

from dataclasses import dataclass

import numpy as np

from acquisition.formats.meaning.camera.trace.channels import Channel
from acquisition.formats.meaning.camera.trace.idle import Expected
from acquisition.formats.meaning.camera.trace.spans import Spans, activity, profiles
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError

EDGES = ("rising", "falling", "both")
_SPIKES = 3  # this many samples may lie beyond either level without moving it
_THRESHOLDS = (0.35, 0.65)  # of the swing; between them the state stays, so that ringing makes no edges
_FEWEST_EDGES = 4
_TOO_SOON, _TOO_LATE = 0.6, 1.5  # times the usual time between edges
_IDLES = 1.5  # a state that lasts this many times longer than usual, before the first edge
_MOST_OF_FIRST = 0.75  # of the first exposure must be there, if the trace starts after its edge
_EVEN_DUTY = (0.4, 0.6)
_ALIKE = 0.4  # the lesser of two figures is at least this share of the other
_STEP_STANDS_OUT = 2  # times the usual change within an exposure


@dataclass(frozen=True, eq=False)
class _Edges:
    """The first sample of each new state."""

    rising: Array
    falling: Array
    starts_high: bool

    def inverted(self) -> "_Edges":
        return _Edges(self.falling, self.rising, not self.starts_high)


def by_sync(sync: Channel, edge: str | None, light: Channel, expected: Expected, remarks: Remarks) -> Spans:
    """`edge` is one of `EDGES`, or None to tell it from the trace."""
    edges, name = _find_edges(sync), sync.names[0]
    if min(len(edges.rising), len(edges.falling)) < _FEWEST_EDGES:
        raise InputError(
            f"--sync {name} rises only {len(edges.rising)} times: name the channel with the triggers"
        )
    if edge is None:
        edge = "falling" if _idles_high(edges) else "rising"
        edge = "both" if _toggles(edges, light) else edge
        if edge != "rising":
            remarks.notes.append(f"took --sync {name}:{edge}; {name}:rising takes only its rising edges")
    if edge == "both":
        starts = np.sort(np.concatenate([edges.rising, edges.falling]))
    else:
        edges = edges.inverted() if edge == "falling" else edges
        starts = edges.rising
    period = float(np.median(np.diff(starts)))
    # A digitiser that the first edge has started does not record that edge.
    is_under_way = (edges.starts_high or edge == "both") and len(starts) not in expected.lengths
    if is_under_way and _MOST_OF_FIRST * period <= starts[0] < _TOO_LATE * period:
        starts = np.concatenate([[min(starts[0] - period, 0)], starts])
    _check_even(starts, period, name, expected, remarks)
    lengths = np.minimum(np.diff(starts, append=np.inf), _TOO_LATE * period)
    lengths[lengths == _TOO_LATE * period] = period  # the last exposure, and any before a pause
    return Spans(starts.astype(float), lengths)


def _find_edges(sync: Channel) -> _Edges:
    low, high = _levels(sync)
    below, above = low + (high - low) * np.array(_THRESHOLDS)
    starts_high = is_high = bool(sync.read(0, 1)[0] > (low + high) / 2)
    rising, falling = [], []
    for start, samples in sync.stretches():
        decided = np.flatnonzero((samples < below) | (samples > above))
        states = np.concatenate([[is_high], samples[decided] > above])
        changes = np.flatnonzero(states[1:] != states[:-1])
        places, is_rising = start + decided[changes], states[changes + 1]
        rising.append(places[is_rising])
        falling.append(places[~is_rising])
        is_high = bool(states[-1])
    return _Edges(np.concatenate(rising), np.concatenate(falling), starts_high)


def _levels(sync: Channel) -> tuple[float, float]:
    """The low and the high level. A pulse may be one sample in thousands, so no quantile would find it."""
    extremes = []
    for _, samples in sync.stretches():
        ordered = np.sort(samples, kind="stable" if samples.itemsize <= 2 else None)  # a radix sort
        kept = min(_SPIKES + 1, (len(ordered) + 1) // 2)
        extremes += [*ordered[:kept].tolist(), *ordered[-kept:].tolist()]
    extremes.sort()
    skipped = min(_SPIKES, len(extremes) // 2 - 1)
    return float(extremes[skipped]), float(extremes[-1 - skipped])


def _idles_high(edges: _Edges) -> bool:
    """Whether it waits at the high level for the scan to start, so that its pulses go down."""
    if not edges.starts_high:
        return False
    count = min(len(edges.rising), len(edges.falling) - 1)
    usual_high = np.median(edges.falling[1 : count + 1] - edges.rising[:count])
    return bool(edges.falling[0] > _IDLES * usual_high)


def _toggles(edges: _Edges, light: Channel) -> bool:
    """Whether it is a square wave at both of whose edges the light steps, as for pattern and complement."""
    period = float(np.median(np.diff(edges.rising)))
    falls = edges.falling[edges.falling > edges.rising[0]]
    count = min(len(falls), len(edges.rising))
    duty = np.median(falls[:count] - edges.rising[:count]) / period
    cycles = Spans(edges.rising.astype(float), np.full(len(edges.rising), period))
    if not _EVEN_DUTY[0] < duty < _EVEN_DUTY[1] or cycles.parts < _FEWEST_EDGES:
        return False
    profile = profiles(light, cycles, beyond=cycles.parts // 2)
    middle, end = cycles.parts // 2, cycles.parts
    changes = activity(profile)
    has_step = changes[middle - 1 : end - 1].max() > _STEP_STANDS_OUT * changes[: end - 1].min()
    # Each half is judged near its end, where it has settled.
    back = 1 + cycles.parts // 16
    high, low, next_high = profile[:, middle - back], profile[:, end - back], profile[:, -back]
    steps = np.abs(low - high).mean(), np.abs(next_high - low).mean()
    spreads = high.std(), low.std()  # light that is blanked between patterns does not vary
    is_new_step = changes[middle - 1 : end - 1].max() > _STEP_STANDS_OUT * changes[middle - back - 1]
    return bool(has_step and is_new_step and all(min(two) > _ALIKE * max(two) for two in (steps, spreads)))


def _check_even(starts: Array, period: float, name: str, expected: Expected, remarks: Remarks) -> None:
    gaps = np.diff(starts) / period
    early, late = np.flatnonzero(gaps < _TOO_SOON), np.flatnonzero(gaps > _TOO_LATE)
    if not len(early) and not len(late):
        return
    first = int(min([*early[:1], *late[:1]]))
    since, until = starts[first : first + 2] + 1
    where = f"after exposure {first + 1:,}, between samples {since:,.0f} and {until:,.0f}"
    others = len(early) + len(late) - 1
    more = f", and in {others:,} more places" if others else ""
    if not len(early) and len(starts) in expected.lengths:
        remarks.notes.append(f"the scan pauses {where}{more}; the edges are as many as the patterns need")
        return
    fault = "has an extra edge" if gaps[first] < _TOO_SOON else "is missing an edge"
    raise InputError(
        f"--sync {name} {fault} {where}: they come every {period:g} samples, and there after "
        f"{gaps[first] * period:.0f}{more}; mend the trace, or cut it with --samples"
    )
