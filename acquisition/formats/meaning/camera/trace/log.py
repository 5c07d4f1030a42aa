"""From a digitiser's trace to a log with one reading for each exposure."""

from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import Container, in_memory
from acquisition.formats.meaning.camera.layout import LogFile
from acquisition.formats.meaning.camera.trace.channels import find_channels
from acquisition.formats.meaning.camera.trace.clock import by_clock
from acquisition.formats.meaning.camera.trace.idle import Expected, without_idle
from acquisition.formats.meaning.camera.trace.settling import Window, settled_window
from acquisition.formats.meaning.camera.trace.spans import Spans, means_between, profiles
from acquisition.formats.meaning.camera.trace.sync import EDGES, by_sync
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError


def cut_trace(
    container: Container, patterns: str | None, expected: Expected, options: ReadOptions, remarks: Remarks
) -> LogFile:
    """`patterns` names the file's variable that is no part of the trace."""
    if len(clash := options.given("samples", "sync", "axes")) > 1:
        raise InputError(f"{' and '.join(clash)} each say where the exposures lie: give only one of them")
    sync_name, edge = _name_and_edge(options.sync)
    lights, sync = find_channels(container, patterns, sync_name, options, remarks)
    light = max(lights, key=lambda channel: channel.glimpse().std()) if len(lights) > 1 else lights[0]

    # 1. Find the exposures.
    if sync is not None:
        spans = by_sync(sync, edge, light, expected, remarks)
    else:
        spans = by_clock(light, options.samples or 1, remarks)

    # 2. Average the part of each in which the light has settled.
    window = settled_window(profiles(light, spans))
    spans, bounds = _recorded(spans, window, len(light))
    readings = np.column_stack([means_between(channel, bounds) for channel in lights])

    # 3. Drop the idle time. A sync channel has no edges in it.
    scan = (
        slice(None)
        if sync
        else without_idle(readings[:, lights.index(light)], window.noise, expected, remarks)
    )
    spans, readings = spans[scan], readings[scan]
    remarks.notes.append(
        f"cut the trace into {len(spans):,} exposures of {np.median(spans.lengths):g} samples, from sample "
        f"{max(spans.starts[0], 0) + 1:,.0f} on, and averaged each from {window.start:.0%} to "
        f"{window.stop:.0%} of its length"
    )
    return _as_log(container, readings, options, remarks)


def _name_and_edge(sync: str | None) -> tuple[str | None, str | None]:
    """From "CH2" or "CH2:falling"."""
    name, _, edge = (sync or "").rpartition(":")
    return (name, edge.casefold()) if name and edge.casefold() in EDGES else (sync, None)


def _recorded(spans: Spans, window: Window, samples: int) -> tuple[Spans, Array]:
    """The exposures of whose window the trace holds at least half, and its bounds (exposure, 2) in each."""
    bounds = spans.at(np.array([window.start, window.stop]))
    bounds[:, 1] = np.maximum(bounds[:, 1], bounds[:, 0] + 1)
    within = np.clip(bounds, 0, samples)
    is_recorded = (2 * np.diff(within) >= np.diff(bounds))[:, 0]
    return spans[is_recorded], within[is_recorded]


def _as_log(container: Container, readings: Array, options: ReadOptions, remarks: Remarks) -> LogFile:
    """Its columns are channels, unless the user has said that they are a pair from two detectors."""
    variable = in_memory(readings)
    table = Container(container.path, "trace", {"values": variable})
    if readings.shape[1] == 2 and options.readings == "pairs":
        options = replace(options, columns="1,2")
    else:
        options = replace(options, columns=None, axes="pattern,channel")
    return LogFile(table, variable, options, remarks, is_trace=True)
