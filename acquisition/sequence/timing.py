"""The timing of one repetition of a spoiled gradient echo, which is the same for every readout.

excite | prephase | wait | read | rewind and spoil | wait
"""

import math
from dataclasses import dataclass

import numpy as np

from acquisition.sequence.gradients import TICK_S, Limits, Lobe, ticks
from acquisition.sequence.parameters import Parameters
from devices.arrays import Array
from devices.errors import InputError

TIME_BANDWIDTH = 4  # of the sinc pulse
RF_DEAD_S, RF_RINGDOWN_S, ADC_DEAD_S = 100e-6, 30e-6, 20e-6  # what Siemens scanners ask for, or more
_PULSE_S = 2e-3
_DWELL_US = 10.0
_DWELLS_PER_US = 10  # the receiver's clock ticks every 100 ns
_READ_SPOILING = 1  # turns of phase across a pixel, from the centre of k-space on
_SLICE_SPOILING = 4  # turns across a slice


@dataclass(frozen=True, eq=False)
class Timing:
    """Arrays hold (z, y, x) for each readout: amplitudes in Hz/m, to be played with the lobe of that name."""

    excite: Lobe
    slice_amplitude: float
    prephase: Lobe
    prephasers: Array
    echo_wait: int
    read: Lobe
    readers: Array
    dwell_s: float
    spoil: Lobe
    spoilers: Array
    repetition_wait: int
    te_s: float
    tr_s: float


def timing_of(firsts: Array, steps: Array, samples: int, excited_m: float, given: Parameters) -> Timing:
    """Each readout starts at `firsts` and moves by `steps` to the next sample: (readout, 3) in 1/m."""
    limits = Limits.of(given.max_gradient_mt_m, given.max_slew_t_m_s)
    excite, slice_amplitude = _excitation(excited_m, limits)

    dwell_s = _dwell_s(float(np.abs(steps).max()), given.dwell_us, limits)
    readers = steps / dwell_s
    read = Lobe(max(limits.ramp(np.abs(readers).max()), ticks(ADC_DEAD_S)), ticks(samples * dwell_s))

    # The first sample is taken half a dwell after the ramp, and k-space has moved during both.
    before = firsts - readers * (read.ramp * TICK_S + dwell_s) / 2
    after = before + readers * read.area_s
    rephasing = np.array([slice_amplitude * excite.area_s / 2, 0, 0])
    # Every repetition ends at the same place, or its echoes would disturb those of the next.
    pixel_m = 1 / (samples * np.abs(steps[:, 1:]).max())
    ending = np.array([_SLICE_SPOILING * 1000 / given.thickness_mm, 0, _READ_SPOILING / pixel_m])
    prephasing, spoiling = before - rephasing, ending - after
    prephase, spoil = (limits.shortest(float(np.abs(areas).max())) for areas in (prephasing, spoiling))

    to_echo_s = read.ramp * TICK_S + (samples // 2 + 0.5) * dwell_s
    least_te_s = (excite.duration / 2 + prephase.duration) * TICK_S + to_echo_s
    echo_wait = _wait("--te", given.te_ms, least_te_s)
    busy = excite.duration + prephase.duration + echo_wait + read.duration + spoil.duration
    repetition_wait = _wait("--tr", given.tr_ms, busy * TICK_S)
    return Timing(
        excite=excite,
        slice_amplitude=slice_amplitude,
        prephase=prephase,
        prephasers=prephasing / prephase.area_s,
        echo_wait=echo_wait,
        read=read,
        readers=readers,
        dwell_s=dwell_s,
        spoil=spoil,
        spoilers=spoiling / spoil.area_s,
        repetition_wait=repetition_wait,
        te_s=least_te_s + echo_wait * TICK_S,
        tr_s=(busy + repetition_wait) * TICK_S,
    )


def _excitation(thickness_m: float, limits: Limits) -> tuple[Lobe, float]:
    """The pulse lasts for the lobe's flat top, which grows where a thin slice needs too much gradient."""
    flat = 2 * ticks(max(_PULSE_S, TIME_BANDWIDTH / (thickness_m * limits.amplitude)) / 2)
    amplitude = TIME_BANDWIDTH / (flat * TICK_S * thickness_m)
    return Lobe(max(limits.ramp(amplitude), ticks(RF_DEAD_S)), flat), amplitude


def _dwell_s(step: float, wanted_us: float | None, limits: Limits) -> float:
    least_us = math.ceil(step / limits.amplitude * 1e6 * _DWELLS_PER_US) / _DWELLS_PER_US
    if wanted_us is None:
        return max(_DWELL_US, least_us) * 1e-6
    if wanted_us < least_us:
        raise InputError(
            f"--dwell {wanted_us:g} needs more than --max-gradient at this field of view: the least "
            f"possible is {least_us:g} µs"
        )
    return round(wanted_us * _DWELLS_PER_US) / _DWELLS_PER_US * 1e-6


def _wait(flag: str, wanted_ms: float | None, least_s: float) -> int:
    """The ticks to add to the shortest time."""
    if wanted_ms is None:
        return 0
    if round(wanted_ms / 1000 - least_s, 9) < 0:
        raise InputError(
            f"{flag} {wanted_ms:g} is too short for this sampling within the gradient limits: the least "
            f"possible is {ticks(least_s) * TICK_S * 1000:.2f} ms"
        )
    return round((wanted_ms / 1000 - least_s) / TICK_S)
