"""Whether a scan's frames are solved together, and along which axis."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.scan.value import GridSlice, MriScan, Slice
from devices.errors import InputError
from reconstruction.settings import Settings

SERIES_AXES = ("frame", "phase", "repetition", "echo", "contrast")
_OWN_SHARE = 0.05  # of its samples each of two frames must have to itself; an unfinished frame has none
_SAME_PLACE = 0.25  # cycles per field of view
_FULL = 0.9  # of the grid
_FULL_OFF_THE_GRID = 3.0  # samples to a pixel: spokes at the Nyquist rate, twice oversampled


def is_joint(settings: Settings, *, has_own_samples: bool) -> bool:
    """Unasked, only under the default prior. People rely on repeats of one measurement being independent."""
    if settings.joint is not None or settings._prior.needs_series:
        return settings.joint is not False
    is_default = settings._prior.keeps_full_data and not settings.reweight and settings.noise is None
    return has_own_samples and is_default


def alone_settings(settings: Settings) -> Settings:
    """For one stored frame on its own."""
    prior = "wavelet" if settings._prior.needs_series else settings.prior
    return replace(settings, prior=prior, joint=False, frame_length=None)


def refuse_if_asked(settings: Settings) -> None:
    """For a scan that is no series."""
    if settings.joint or settings._prior.needs_series:
        raise InputError(
            f"there are no frames, echoes or channels to solve together: name such an axis in --axes "
            f"({', '.join(SERIES_AXES)}), or cut a continuous scan with --frame-length"
        )


def mri_series_axis(scan: MriScan, settings: Settings) -> str | None:
    """The first axis along which the samples differ. If none does, the first of all, and only when asked."""
    stack = dict(scan.stack)
    axes = [name for name in SERIES_AXES if stack.get(name, 1) > 1]
    if not axes:
        refuse_if_asked(settings)
    if not axes or not is_joint(settings, has_own_samples=not {"z", "y", "x"} & stack.keys()):
        return None
    for name in axes:
        step = math.prod(list(stack.values())[list(stack).index(name) + 1 :])
        if _have_own_samples([scan.slices[number * step] for number in range(min(3, stack[name]))], scan):
            return name
    return axes[0] if is_joint(settings, has_own_samples=False) else None


def _have_own_samples(frames: Sequence[Slice], scan: MriScan) -> bool:
    first, *others = frames
    return any(_differ(first, other, math.prod(scan.shape)) for other in others)


def _differ(one: Slice, other: Slice, pixels: int) -> bool:
    if isinstance(one, GridSlice) and isinstance(other, GridSlice):
        shared, counts = (
            np.count_nonzero(one.mask & other.mask),
            [np.count_nonzero(s.mask) for s in (one, other)],
        )
        return bool(shared < (1 - _OWN_SHARE) * min(counts) and max(counts) < _FULL * pixels)
    if isinstance(one, GridSlice) or isinstance(other, GridSlice):
        return False
    first, second = (piece.positions.reshape(-1, 2) for piece in (one, other))
    count = min(len(first), len(second))
    is_short = max(len(first), len(second)) < _FULL_OFF_THE_GRID * pixels
    return is_short and not np.allclose(first[:count], second[:count], atol=_SAME_PLACE)
