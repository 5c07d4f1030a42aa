"""Time and peak memory to cut a trace of 100 million samples: python -m benchmarks.long_trace"""

import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, TdmsWriter

import sparsescan

SAMPLES, IDLE = 3051.75, 100_000  # to each of 32,768 exposures; before and after them
_AT_ONCE = 1 << 20
_READ = """
import re, sys, time, numpy, sparsescan
began, (path, flag, value, levels) = time.perf_counter(), sys.argv[1:]
scan = sparsescan.open_scan(path, {"order": "cake-cutting", "shape": 128, flag: value})
match = numpy.corrcoef(scan.readings.ravel(), numpy.load(levels))[0, 1]
peak_kib = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{time.perf_counter() - began:.1f} s, {peak_kib >> 10} MiB, correlation {match:.6f}")
"""


def write(folder: Path) -> None:
    """The same 16-bit light and sync in three formats."""
    changes = {"sampling.ratio": 1, "sampling.references": False, "device.ideal": True}
    levels = sparsescan.acquire(sparsescan.load_config("camera", changes)).readings.ravel()
    np.save(folder / "levels.npy", levels := levels * (20_000 / levels.max()))
    total, random = int(len(levels) * SAMPLES) + 2 * IDLE, np.random.default_rng(0)
    array = np.lib.format.open_memmap(folder / "trace.npy", "w+", np.int16, (total, 2))
    with wave.open(str(folder / "trace.wav"), "wb") as sound, TdmsWriter(folder / "trace.tdms") as tdms:
        sound.setparams((2, 2, 1_000_000, 0, "NONE", ""))
        for start in range(0, total, _AT_ONCE):
            place = (np.arange(start, min(start + _AT_ONCE, total)) - IDLE) / SAMPLES
            is_scan = (place >= 0) & (place < len(levels))
            light = is_scan * levels.take(place.astype(int), mode="clip") + random.integers(
                -9, 10, len(place)
            )
            both = np.column_stack([light, 9000 * (is_scan & (place % 1 < 0.1))]).astype(np.int16)
            array[start : start + _AT_ONCE] = both
            sound.writeframes(both.tobytes())
            tdms.write_segment([ChannelObject("run", str(n + 1), both[:, n].copy()) for n in range(2)])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write(folder := Path(name))
        for suffix in ("npy", "wav", "tdms"):
            for flag, value in (("sync", 2), ("samples", SAMPLES)):
                print(f"{suffix}, --{flag}: ", end="", flush=True)
                arguments = [folder / f"trace.{suffix}", flag, str(value), folder / "levels.npy"]
                subprocess.run([sys.executable, "-c", _READ, *arguments], check=True)


if __name__ == "__main__":
    main()
