"""What the comparisons share: the cases in ../shared/yardstick as scans, a timer, and Markdown tables."""

import importlib
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType

import numpy as np

from acquisition.sampling.hadamard import hadamard_patterns
from acquisition.sampling.patterns import CameraPlan, HadamardPatterns, Role
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Record
from devices.arrays import Array
from reconstruction.operators.patterns import pattern_operator

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "yardstick"
# The peers' best results in dB, with the settings that the true image favours.
MRI_PEERS_DB = {
    "brain8-lines4": {"BART": 33.47, "SigPy": 31.90},
    "brain8-points8": {"BART": 33.39, "SigPy": 32.11},
    "brain16-lines4": {"BART": 27.42, "SigPy": 25.44},
    "brain16-points8": {"BART": 29.53, "SigPy": 28.37},
    "head1-lines3": {"BART": 28.83, "SigPy": 26.91},
    "head1-points4": {"BART": 29.79, "SigPy": 28.21},
}
CAMERA_PEERS_DB = {
    "scrambled-25": {"PyProximal TV": 31.36, "PyLops FISTA": 26.12, "SPGL1": 25.98},
    "ordered-10": {"PyProximal TV": 27.50, "PyLops FISTA": 24.68, "SPGL1": 24.47},
}


def module(name: str) -> ModuleType:
    if not FOLDER.is_dir():
        sys.exit("this benchmark needs the recordings and the yardstick in ../shared, beside the checkout")
    sys.path.append(str(FOLDER))
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return importlib.import_module(name)
    finally:
        sys.dont_write_bytecode = before


cases = module("cases")


def mri_scan(kspace: Array, mask: Array) -> MriScan:
    part = GridSlice((kspace * mask).astype(np.complex64), mask)
    return MriScan([part], mask.shape, len(kspace), Record(int(mask.sum()), int(mask.sum())))


def mri_case(name: str) -> tuple[MriScan, Array]:
    """The undersampled scan and the fully sampled reference image."""
    recording, kind, acceleration = cases.MRI_CASES[name]
    kspace = cases.full_kspace(recording)
    return mri_scan(kspace, cases.mask(kspace.shape[1:], kind, acceleration)), cases.root_sum_of_squares(
        kspace
    )


def camera_scan(name: str, photo: Array) -> CameraScan:
    """Noise-free pattern and complement readings, with the very rows and pixel order that the peers get."""
    if name == "ordered-10":
        patterns = hadamard_patterns(photo.shape, "cake-cutting", int(0.1 * photo.size))
    else:
        random = np.random.RandomState(0)
        columns = np.argsort(random.permutation(photo.size))
        rows = np.r_[0, 1 + random.permutation(photo.size - 1)[: photo.size // 4 - 1]]
        patterns = HadamardPatterns(photo.shape, rows.astype(np.uint32), columns.astype(np.uint32))
    index = np.arange(len(patterns), dtype=np.int32)
    values = pattern_operator(patterns, index, True).forward(photo).astype(float)
    readings = (values[0] + np.outer(values, [1, -1])).reshape(1, -1, 1) / 2
    plan = CameraPlan(
        patterns, index.repeat(2), np.tile(np.uint8([Role.PATTERN, Role.COMPLEMENT]), len(index))
    )
    return CameraScan(plan, readings, np.ones(readings.shape[:2], bool), Record(len(index), len(index)))


def in_turn(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Each call's median seconds. They take turns, so that a slow spell of the machine hits all alike."""
    times = np.zeros((repeats + 1, len(calls)))
    for turn, index in np.ndindex(times.shape):
        began = time.perf_counter()
        calls[index]()
        times[turn, index] = time.perf_counter() - began
    return [statistics.median(column) for column in times[1:].T]  # the first turn fills the caches


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title: str, columns: Iterable[str]) -> None:
    columns = list(columns)
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")
