"""One generated recording, and the judgement of what becomes of it."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from devices.arrays import Array
from sparsescan import InputError, ReadOptions, open_scan, reconstruct


@dataclass(frozen=True)
class Recording:
    """A file in the current folder. A picture is right if its error is below `within`."""

    file: str
    truth: Array
    within: float
    options: dict[str, Any] = field(default_factory=dict)
    frame_length: int | None = None


@dataclass(frozen=True)
class Kind:
    make: Callable[[Generator, str], Recording]  # given the object's name
    is_good: bool  # it follows a documented convention and has no flaw, so it deserves no warning


@dataclass(frozen=True)
class Verdict:
    error: float
    is_right: bool
    told: str  # the refusal or the warnings, if any


def error_of(image: Array, truth: Array) -> float:
    """Relative, after the best positive scale."""
    if image.shape != truth.shape or not image.any():
        return np.inf
    found, wanted = image.ravel().astype(float), np.abs(truth).ravel()
    scale = max(found @ wanted, 0) / (found @ found)
    return float(np.linalg.norm(scale * found - wanted) / np.linalg.norm(wanted))


def run(kind: Kind, seed: int, name: str) -> Verdict:
    """Reconstruct with the defaults, as the command would."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        recording = kind.make(np.random.default_rng(seed), name)
        try:
            scan = open_scan(Path(recording.file), ReadOptions(**recording.options))
            result = reconstruct(scan, {"frame_length": recording.frame_length}, threads=1)
        except InputError as refusal:
            return Verdict(np.inf, False, f"refused: {refusal}")
    error = error_of(result.image, recording.truth)
    return Verdict(error, error < recording.within, " | ".join(result.warnings))
