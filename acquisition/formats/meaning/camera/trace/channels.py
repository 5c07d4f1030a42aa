"""A trace's channels, read a stretch at a time; and which of them hold the light and the sync."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.formats.containers.container import Container, Variable
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError, suggest

STRETCH = 1 << 20  # samples that are in memory at a time
_MOST_CHANNELS = 64
_GLIMPSES, _GLIMPSE = 8, 1 << 14  # stretches, and samples to each, by which a channel's kind is told
_BETWEEN_LEVELS = (0.15, 0.85)  # of a logic signal's range, where it is only while it switches
_SWITCHING = 0.02  # of its samples
_FEWEST_SWITCHES = 16


@dataclass(frozen=True, eq=False)
class Channel:
    names: tuple[str, ...]  # that --columns and --sync know it by; messages use the first
    variable: Variable  # (sample,) or (sample, column)
    column: int | None

    def __len__(self) -> int:
        return self.variable.shape[0]

    def read(self, start: int, stop: int) -> Array:
        span = slice(start, min(stop, len(self)))
        samples = self.variable.read((span,) if self.column is None else (span, self.column))
        if samples.dtype.kind == "f" and not np.isfinite(samples).all():
            first = start + int(np.argmin(np.isfinite(samples)))
            raise InputError(
                f"sample {first + 1:,} of channel {self.names[0]} is NaN or infinite: mend the trace"
            )
        return samples.view(np.uint8) if samples.dtype == bool else samples

    def stretches(self) -> Iterator[tuple[int, Array]]:
        """Each with the number of its first sample."""
        for start in range(0, len(self), STRETCH):
            yield start, self.read(start, start + STRETCH)

    def glimpse(self) -> Array:
        """Samples from all along it, in order."""
        starts = range(0, len(self), max(len(self) // _GLIMPSES, _GLIMPSE))
        return np.concatenate([self.read(start, start + _GLIMPSE) for start in starts]).astype(float)


def find_channels(
    container: Container, patterns: str | None, sync_name: str | None, options: ReadOptions, remarks: Remarks
) -> tuple[list[Channel], Channel | None]:
    """The channels with light, and the sync channel."""
    arrays = {name: v for name, v in container.variables.items() if name != patterns and v.size > 1}
    everything = {name: _channels(container, name) for name, v in arrays.items() if _may_be_trace(v)}
    if options.variable is not None:
        container.named(options.variable)
    if not everything or options.variable not in (None, *everything):
        raise InputError(
            f"a trace is real, with a column to each of at most {_MOST_CHANNELS} channels, and this holds "
            f"{container.listing()}: for a table with a row of samples to each exposure, pass "
            "--axes pattern,average"
        )
    longest = max(len(channels[0]) for channels in everything.values())
    candidates = [c for channels in everything.values() for c in channels if len(c) == longest]
    offered = everything[options.variable] if options.variable else candidates
    sync = _named([*offered, *candidates], sync_name, "--sync") if sync_name else None
    if options.columns:
        light = [_named(offered, word, "--columns") for word in _spelled_out(options.columns)]
    else:
        light = _light_among([channel for channel in offered if channel is not sync], remarks)
    if sync is not None and (sync in light or len(sync) != len(light[0])):
        raise InputError(
            f"--sync {sync_name} must be another channel than the light's, and of the same length"
        )
    return light, sync


def _may_be_trace(variable: Variable) -> bool:
    sizes = variable.sizes
    return variable.dtype.kind != "c" and (
        len(sizes) == 1 or (len(sizes) == 2 and min(sizes) <= _MOST_CHANNELS)
    )


def _channels(container: Container, name: str) -> list[Channel]:
    """Time runs along the longer axis."""
    variable, is_alone = container.variables[name].squeezed(), len(container.variables) == 1
    if len(variable.shape) == 2 and variable.shape[0] < variable.shape[1]:
        variable = variable.transposed()
    count = variable.shape[1] if len(variable.shape) == 2 else 1
    columns = container.columns if len(container.columns) == count else [(n + 1, "") for n in range(count)]
    channels = []
    for place, (number, title) in enumerate(columns):
        names = [title, re.sub(r"\s*\(.*", "", title)] if title else []  # with or without its unit
        if count == 1 and not is_alone:
            names += [name, re.split(r"[./]", name)[-1]]  # with or without its group
        else:
            names.append(str(number))
        channels.append(Channel(tuple(names), variable, place if len(variable.shape) == 2 else None))
    return channels


def _spelled_out(columns: str) -> Iterator[str]:
    for word in map(str.strip, columns.split(",")):
        span = re.fullmatch(r"(\d{1,2})-(\d{1,2})", word)
        numbers = range(int(span[1]), int(span[2]) + 1) if span else ()
        yield from [str(number) for number in numbers] or [word]


def _named(channels: list[Channel], word: str, flag: str) -> Channel:
    for channel in channels:
        if word.casefold() in (name.casefold() for name in channel.names):
            return channel
    known = [name for channel in channels for name in channel.names]
    raise InputError(f"{flag}: no channel of the trace is called '{word}'; {suggest(word, known)}")


def _light_among(channels: list[Channel], remarks: Remarks) -> list[Channel]:
    """All but those that tell the time or never change, and, beside others, logic signals."""
    if len(channels) == 1:
        return channels
    glimpses = {channel: channel.glimpse() for channel in channels}
    varying = [channel for channel in channels if (np.diff(glimpses[channel]) < 0).any()]
    light = (
        [channel for channel in varying if not _is_logic(glimpses[channel])] if len(varying) > 1 else varying
    )
    if not light:
        listed = ", ".join(channel.names[0] for channel in channels) or "none is left"
        raise InputError(f"cannot tell which channel holds the light ({listed}): name it with --columns")
    names = ", ".join(channel.names[0] for channel in light)
    remarks.notes.append(f"took the light from {names} of {len(channels)} channels; --columns chooses others")
    return light


def _is_logic(samples: Array) -> bool:
    low, high = samples.min() + np.ptp(samples) * np.array(_BETWEEN_LEVELS)
    has_two_levels = np.mean((low < samples) & (samples < high)) < _SWITCHING
    # Half-lit patterns and idle time make two levels as well, but change over only at the ends.
    return bool(has_two_levels and np.count_nonzero(np.diff(samples > (low + high) / 2)) >= _FEWEST_SWITCHES)
