"""A plan's lines or spokes as the blocks of a spoiled gradient echo, built with PyPulseq."""

import math
from typing import Any

import numpy as np
import pypulseq

from acquisition.sampling.readouts import ReadoutPlan
from acquisition.sequence.gradients import TICK_S, Lobe
from acquisition.sequence.parameters import Parameters
from acquisition.sequence.timing import (
    ADC_DEAD_S,
    RF_DEAD_S,
    RF_RINGDOWN_S,
    TIME_BANDWIDTH,
    Timing,
    timing_of,
)
from devices.arrays import Array

_RF_SPOILING_DEG = 117  # the pulse's phase grows by this much more at each repetition
_NOISE_SAMPLES = 1024  # enough to know the coils' covariance to a few percent
_APODIZATION = 0.5  # a Hann window on the sinc


def gradient_echo(plan: ReadoutPlan, frames: int, given: Parameters) -> tuple[Any, Timing]:
    """The `pypulseq.Sequence`, whose readouts follow a noise scan in the order of a scan file's rows."""
    rows, samples = frames * plan.slices * len(plan), plan.positions.shape[1]
    thickness_m, pixel_m = given.thickness_mm / 1000, given.fov_mm / 1000 / plan.shape[1]
    excited_m = thickness_m * (plan.slices if plan.volume else 1)
    fov_m = np.array([excited_m, pixel_m * plan.shape[0], pixel_m * plan.shape[1]])
    ends = np.array([_ends(plan, row) for row in range(rows)]) / fov_m
    timing = timing_of(ends[:, 0], (ends[:, 1] - ends[:, 0]) / (samples - 1), samples, excited_m, given)

    blocks = _Blocks(timing, samples, given)
    blocks.noise_scan()
    excited = None
    for row in range(rows):
        frame, slice_index, readout = plan.place(row)
        depth_m = 0.0 if plan.volume else (slice_index - plan.slices // 2) * thickness_m
        if depth_m != excited:
            for _ in range(given.dummies):
                blocks.repetition(row, depth_m, None)
            excited = depth_m
        line = (
            round(plan.positions_in(frame)[readout, 0, 0]) + plan.shape[0] // 2 if plan.cartesian else readout
        )
        blocks.repetition(
            row, depth_m, {"LIN": line, "PAR" if plan.volume else "SLC": slice_index, "REP": frame}
        )
    for name, value in _definitions(plan, fov_m, timing, given).items():
        blocks.sequence.set_definition(name, value)
    return blocks.sequence, timing


def _ends(plan: ReadoutPlan, row: int) -> Array:
    """The (kz, ky, kx) of a readout's first and last sample."""
    ends = plan.request(row)[0][[0, -1]].astype(float)
    return ends if plan.volume else np.insert(ends, 0, 0, axis=1)


def _definitions(plan: ReadoutPlan, fov_m: Array, timing: Timing, given: Parameters) -> dict[str, Any]:
    depth = plan.slices if plan.volume else 1
    definitions = {
        "Name": "sparsescan",
        "FOV": fov_m[::-1].tolist(),
        "ReconMatrix": [plan.shape[1], plan.shape[0], depth],
        "TE": timing.te_s,
        "TR": timing.tr_s,
        "FlipAngle": given.flip_deg,
        "MaxGradient_mT_m": given.max_gradient_mt_m,
        "MaxSlew_T_m_s": given.max_slew_t_m_s,
        "Use": "Research on phantoms only. Untested on any scanner.",
    }
    if plan.cartesian:
        definitions["kSpaceCenterLine"] = plan.shape[0] // 2
    if plan.volume:
        definitions["kSpaceCenterPartition"] = depth // 2
    return definitions


class _Blocks:
    def __init__(self, timing: Timing, samples: int, given: Parameters) -> None:
        self._timing, self._samples, self._pulses = timing, samples, 0
        self._system = pypulseq.Opts(
            max_grad=given.max_gradient_mt_m,
            grad_unit="mT/m",
            max_slew=given.max_slew_t_m_s,
            slew_unit="T/m/s",
            rf_dead_time=RF_DEAD_S,
            rf_ringdown_time=RF_RINGDOWN_S,
            adc_dead_time=ADC_DEAD_S,
        )
        self._pulse = pypulseq.make_sinc_pulse(
            math.radians(given.flip_deg),
            duration=timing.excite.flat * TICK_S,
            delay=timing.excite.ramp * TICK_S,
            apodization=_APODIZATION,
            time_bw_product=TIME_BANDWIDTH,
            system=self._system,
            use="excitation",
        )
        self.sequence = pypulseq.Sequence(self._system)
        # Registering the pulse's shape once saves compressing it again in every block.
        self._pulse.shape_IDs = self.sequence.register_rf_event(self._pulse)[1]

    def noise_scan(self) -> None:
        """Readouts like the others, before anything has been excited."""
        for _ in range(math.ceil(_NOISE_SAMPLES / self._samples)):
            wait = pypulseq.make_delay(self._timing.read.duration * TICK_S)
            self.sequence.add_block(self._receiver(0.0), wait, *_labels({"NOISE": 1}))
        self.sequence.add_block(pypulseq.make_delay(RF_DEAD_S), *_labels({"NOISE": 0}))

    def repetition(self, row: int, depth_m: float, labels: dict[str, int] | None) -> None:
        """One readout. Without `labels` it is a dummy, with the receiver off."""
        timing, pulse, add = self._timing, self._pulse, self.sequence.add_block
        phase_rad = math.radians(_RF_SPOILING_DEG * self._pulses * (self._pulses + 1) // 2 % 360)
        self._pulses += 1
        pulse.freq_offset = timing.slice_amplitude * depth_m
        # Off resonance the pulse gains phase, and has gained this much by its middle.
        gained_rad = math.pi * pulse.freq_offset * timing.excite.flat * TICK_S
        pulse.phase_offset = (phase_rad - gained_rad) % math.tau
        receiving = [] if labels is None else [self._receiver(phase_rad), *_labels(labels)]

        add(pulse, *self._gradients(timing.excite, np.array([timing.slice_amplitude, 0, 0])))
        add(*self._gradients(timing.prephase, timing.prephasers[row], timing.echo_wait))
        add(*self._gradients(timing.read, timing.readers[row]), *receiving)
        add(*self._gradients(timing.spoil, timing.spoilers[row], timing.repetition_wait))

    def _receiver(self, phase_rad: float) -> Any:
        delay_s = self._timing.read.ramp * TICK_S
        return pypulseq.make_adc(
            self._samples,
            dwell=self._timing.dwell_s,
            delay=delay_s,
            phase_offset=phase_rad,
            system=self._system,
        )

    def _gradients(self, lobe: Lobe, amplitudes: Array, wait: int = 0) -> list[Any]:
        """The events of a block that lasts for the lobe, and then for `wait`."""
        times = {"rise_time": lobe.ramp * TICK_S, "flat_time": lobe.flat * TICK_S}
        trapezoids = [
            pypulseq.make_trapezoid(axis, amplitude=amplitude, system=self._system, **times)
            for axis, amplitude in zip("zyx", amplitudes.tolist(), strict=True)
            if amplitude
        ]
        return [*trapezoids, pypulseq.make_delay((lobe.duration + wait) * TICK_S)]


def _labels(values: dict[str, int]) -> list[Any]:
    return [pypulseq.make_label(type="SET", label=name, value=value) for name, value in values.items()]
