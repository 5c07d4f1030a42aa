"""From a config to a Pulseq file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from acquisition.config import Config
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan.atomic import atomic_output, check_output
from acquisition.sequence.parameters import Parameters
from devices.errors import InputError, SparsescanError, require

_PLAYABLE = ("lines", "regular-lines", "radial", "stack-of-stars")
_MOST_REPETITIONS = 100_000  # scanners' interpreters run out of memory well before this
_FEWEST_SAMPLES = 4
_SIEMENS_DIVISOR = 4  # of the samples in a readout


@dataclass(frozen=True)
class Written:
    readouts: int
    samples: int  # in each
    te_ms: float
    tr_ms: float
    duration_s: float
    notes: tuple[str, ...]


def write_sequence(
    path: Path, config: Config, given: Parameters, *, old_format: bool = False, force: bool = False
) -> Written:
    """Write a spoiled gradient echo that measures the config's sampling. It appears whole or not at all.

    The file is in Pulseq's format 1.5, or with `old_format` in 1.4.1.
    """
    plan = _playable_plan(config, given)
    if path.suffix != ".seq":
        raise InputError(f"a Pulseq file ends in .seq: name it {path.stem}.seq")
    check_output(path, force=force, inputs=[*config.files().values(), *filter(None, [config.source])])
    require("pypulseq", "mri", "writing a Pulseq sequence")
    from acquisition.sequence.gradient_echo import gradient_echo

    with warnings.catch_warnings(action="ignore"):
        sequence, timing = gradient_echo(plan, config.frames, given)
        is_sound, faults = sequence.check_timing()
        if not is_sound:
            raise SparsescanError(
                f"the sequence fails PyPulseq's timing check, and was not written: {faults[0]}"
            )
        with atomic_output(path) as draft:
            sequence.write(str(draft), check_timing=False, v141_compat=old_format)
    samples, notes = plan.positions.shape[1], []
    if samples % _SIEMENS_DIVISOR:
        notes.append(
            f"Siemens scanners need a multiple of {_SIEMENS_DIVISOR} samples to a readout, not {samples}"
        )
    readouts, duration_s = config.frames * plan.slices * len(plan), sum(sequence.block_durations.values())
    return Written(readouts, samples, 1000 * timing.te_s, 1000 * timing.tr_s, duration_s, tuple(notes))


def _playable_plan(config: Config, given: Parameters) -> ReadoutPlan:
    kind = config.as_dict()["sampling"]["kind"]
    if kind not in _PLAYABLE:
        what = "a camera's" if config.sampling.instrument == "camera" else "not made of straight readouts"
        raise InputError(
            f"sampling.kind = {kind!r} is {what}, and cannot be played as a gradient echo: choose from "
            f"{', '.join(_PLAYABLE)}"
        )
    plan = config.plan()
    assert isinstance(plan, ReadoutPlan)
    if plan.positions.shape[1] < _FEWEST_SAMPLES:
        raise InputError(f"a readout needs {_FEWEST_SAMPLES} samples or more: widen sampling.shape")
    passes = config.frames * plan.slices
    warm_ups = passes if plan.slices > 1 and not plan.volume else 1
    if (repetitions := passes * len(plan) + warm_ups * given.dummies) > _MOST_REPETITIONS:
        raise InputError(
            f"{repetitions:,} repetitions are past the limit of {_MOST_REPETITIONS:,} to a sequence: lower "
            "frames, sampling.slices or sampling.ratio"
        )
    return plan
