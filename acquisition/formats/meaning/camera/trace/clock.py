"""Exposures of a known length: they start where the light steps."""

import numpy as np

from acquisition.formats.meaning.camera.trace.channels import Channel
from acquisition.formats.meaning.camera.trace.spans import Spans, activity, profiles
from acquisition.formats.remarks import Remarks
from acquisition.scan.limits import check_measurements
from devices.arrays import Array
from devices.errors import InputError

_STANDS_OUT = 1.5  # times the change within the quietest half of an exposure
_SURE_SIGMAS = 5  # over few exposures, noise alone makes some part stand out
_FEWEST_PARTS = 3  # with fewer there is no quiet half to compare with
_SECTIONS, _FEWEST_IN_SECTION = 16, 32  # of the trace, in which the steps must keep their place; exposures
_LARGEST_SLIDE = 0.25  # of an exposure, over the whole trace


def by_clock(light: Channel, samples: float, remarks: Remarks) -> Spans:
    """Exposures of `samples` each, over the whole trace. The first and the last may reach beyond it."""
    count = int(len(light) / samples)
    check_measurements(count, "--samples")
    if count < 2:
        raise InputError(
            f"the trace has only {len(light):,} samples, and --samples {samples:g} are one exposure's"
        )
    grid = Spans(samples * np.arange(count), np.full(count, samples))
    profile = profiles(light, grid, beyond=1)
    phase = _step_phase(profile)
    if grid.parts >= _FEWEST_PARTS:
        _refuse_sliding(profile, count, samples)
        if phase is None:
            remarks.warnings.append(
                f"the light shows no steps every {samples:g} samples, so the exposures were counted from the "
                "first sample: check --samples, or use --sync"
            )
    starts = samples * (np.arange(-1, count + 1) + (phase or 0))
    return Spans(starts, np.full(len(starts), samples))


def _step_phase(profile: Array) -> float | None:
    """The share of an exposure at which the light steps; None if no place stands out."""
    changes = activity(profile)
    quiet = np.sort(changes)[: max(len(changes) // 2, 1)].mean()
    if not changes.max() > max(_STANDS_OUT, 1 + _SURE_SIGMAS / len(profile) ** 0.5) * quiet:
        return None
    return (int(changes.argmax()) + 1) % len(changes) / len(changes)


def _refuse_sliding(profile: Array, count: int, samples: float) -> None:
    """Two clocks never quite agree, and over many exposures a small error grows to a whole one."""
    sections = np.array_split(profile, np.clip(len(profile) // _FEWEST_IN_SECTION, 1, _SECTIONS))
    found = {
        number: phase
        for number, section in enumerate(sections)
        if (phase := _step_phase(section)) is not None
    }
    if len(found) < max(_FEWEST_PARTS, len(sections) // 2):
        return
    places, phases = np.array(list(found)), np.unwrap(list(found.values()), period=1)
    slope, intercept = np.polyfit(places, phases, 1)
    slide = slope * len(sections)
    is_steady = np.std(phases - slope * places - intercept) < _LARGEST_SLIDE / 2
    resolution = 1 / (profile.shape[1] - 1)
    if is_steady and abs(slope) * np.ptp(places) > _LARGEST_SLIDE + 2 * resolution:
        exact = samples * (1 + slide / count)
        raise InputError(
            f"the steps in the light slide by {abs(slide):.1f} of an exposure through the trace, so "
            f"--samples {samples:g} is not exact: try --samples {exact:.7g}, or use --sync"
        )
