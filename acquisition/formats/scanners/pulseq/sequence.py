"""What a Pulseq file says about each of its readouts. PyPulseq reads it and integrates the gradients."""

import io
import warnings
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.scan.limits import check_measurements
from devices.arrays import Array
from devices.errors import InputError, require

_LARGEST_FOV_M = 5  # a larger figure is in millimetres, as early files have it
_HEADING_BYTES = 4096  # the section [VERSION] stands within these


@dataclass(frozen=True, eq=False)
class Sequence:
    """Arrays have an entry for each readout (ADC event) unless they say otherwise."""

    path: Path
    lengths: Array  # samples
    dwells_us: Array
    positions: Array  # (sample, 3): (kz, ky, kx) in 1/m, of all readouts end to end
    labels: dict[str, Array]
    shots: Array  # the number of the last excitation before it; -1 if there was none
    echo_times_s: Array  # from that excitation to the middle of the readout
    frequencies_hz: Array  # that excitation's offset, which selects a slice
    slice_gradients: Array  # Hz/m, during that excitation; 0 if there was none or it was shaped
    fov_m: Array  # (z, y, x); 0 where it is not stated
    matrix: Array  # (z, y, x); likewise
    signature: str | None

    @property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    def label(self, name: str) -> Array:
        return self.labels.get(name, np.zeros(len(self.lengths), int))

    @property
    def is_noise(self) -> Array:
        """Labelled so, or measured before anything was excited."""
        before_excitation = (self.shots < 0) & (self.shots.max() >= 0)
        return np.asarray((self.label("NOISE") != 0) | before_excitation)


def read_sequence(path: Path) -> Sequence:
    pypulseq = require("pypulseq", "mri", f"reading the Pulseq sequence {path}")
    _check_is_pulseq(path)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            played = pypulseq.Sequence()
            # Before version 1.5, files do not say which pulses refocus. None lets their flip angles tell.
            played.read(str(path), detect_rf_use=None, remove_duplicates=False)
            return _described(path, played)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a broken file makes the library raise errors of every type
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"the sequence {path} is damaged, or uses what PyPulseq cannot read ({cause}): write it again"
        ) from None


def _check_is_pulseq(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"--sequence {path} is not a file: check the path")
    with path.open("rb") as file:
        if b"[VERSION]" not in file.read(_HEADING_BYTES):
            raise InputError(f"{path} is not a Pulseq sequence: give the .seq file that the scanner played")


def _described(path: Path, played: Any) -> Sequence:
    rows, label_states = [], []
    labels: Counter[str] = Counter()
    frequency_hz = gradient = 0.0
    for number in played.block_events:
        block = played.get_block(number)
        for label in (block.label or {}).values():
            labels[label.label] = int(label.value) + (labels[label.label] if label.type == "labelinc" else 0)
        if block.rf is not None and getattr(block.rf, "use", "undefined") in ("excitation", "undefined"):
            frequency_hz, gradient = block.rf.freq_offset, _slice_gradient(block)
        if block.adc is not None:
            rows.append((block.adc.num_samples, block.adc.dwell * 1e6, frequency_hz, gradient))
            label_states.append(labels.copy())
    if not rows:
        raise InputError(f"the sequence {path} has no readouts: give the one that the scanner played")
    counts, dwells_us, frequencies_hz, gradients = np.array(rows, float).T
    lengths = counts.astype(int)
    check_measurements(int(lengths.sum()), path)
    positions, _, excitations_s, _, times_s = played.calculate_kspace()
    if not np.isfinite(positions).all():
        raise InputError(f"the sequence {path} gives samples no finite position: check its gradients")
    firsts = np.cumsum(lengths) - lengths
    middles_s = (times_s[firsts] + times_s[firsts + lengths - 1]) / 2
    shots = np.searchsorted(excitations_s, middles_s) - 1
    fov = _triple(played.definitions.get("FOV"))
    return Sequence(
        path,
        lengths,
        dwells_us,
        np.ascontiguousarray(positions[2::-1].T),
        {name: np.array([state[name] for state in label_states]) for name in labels},
        shots,
        middles_s - np.append(excitations_s, 0)[shots],
        frequencies_hz,
        gradients,
        fov / 1000 if fov.max() > _LARGEST_FOV_M else fov,
        _triple(played.definitions.get("ReconMatrix")).astype(int),
        str(getattr(played, "signature_value", "")).casefold() or None,
    )


def _slice_gradient(block: Any) -> float:
    amplitudes = [g.amplitude for g in (block.gx, block.gy, block.gz) if g is not None and g.type == "trap"]
    return float(max(amplitudes, key=abs, default=0.0))


def _triple(definition: Any) -> Array:
    """A definition's x, y and z as (z, y, x), with 0 for what is missing or no size."""
    triple = np.zeros(3)
    if isinstance(definition, np.ndarray) and definition.dtype.kind == "f":
        triple[: len(definition)] = definition[:3]
    return np.where((triple > 0) & (triple < 1e6), triple, 0)[::-1]
