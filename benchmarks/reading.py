"""Time and peak memory of `info` on a spectrometer's CSV of 2,560 channels: python benchmarks/reading.py

`sparsescan info` and `numpy.loadtxt` take turns, each as a whole process. The exit status is 1 if a target
is missed. It needs Linux.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import sparsescan

CHANNELS, SIDE, REPEATS = 2560, 32, 3
TARGET_RATIO, TARGET_MB = 2.5, 300
_LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"


def write(path: Path) -> None:
    """A line of wavelengths, then a spectrum for each exposure of a whole Hadamard set: 37 MB."""
    changes = {"sampling.shape": [SIDE, SIDE], "sampling.ratio": 1, "sampling.references": False}
    light = sparsescan.acquire(sparsescan.load_config("camera", changes)).readings.ravel()
    spectrum = 650 + 300 * np.sin(np.linspace(0, 9, CHANNELS))
    random = np.random.default_rng(0)
    with path.open("w") as file:
        np.savetxt(file, [np.linspace(400, 900, CHANNELS)], "%.2f", ",")
        for level in light / light.max():
            np.savetxt(file, [level * spectrum + random.normal(5, 0.5, CHANNELS)], "%.2f", ",")


def cost(*arguments: str | Path) -> tuple[float, float]:
    """The CPU seconds and the peak MB of one Python process."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "spectra.csv"))
        print(f"{path.stat().st_size / 1e6:.0f} MB, {CHANNELS:,} channels")
        info = ("-m", "sparsescan", "info", path, "--shape", f"{SIDE}x{SIDE}", "--order", "cake-cutting")
        turns = [(*cost(*info), cost("-c", _LOADTXT, path)[0]) for _ in range(REPEATS)]
    info_s, peak_mb, loadtxt_s = map(statistics.median, zip(*turns, strict=True))
    ratio = info_s / loadtxt_s
    print(f"info: {info_s:.2f} s and {peak_mb:.0f} MB; numpy.loadtxt: {loadtxt_s:.2f} s; {ratio:.1f}×")
    return int(ratio > TARGET_RATIO or peak_mb > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
