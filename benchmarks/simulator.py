"""How fast the simulators run: python benchmarks/simulator.py [--repeats N]

Each case is a whole realistic 256×256 acquisition into a file, in a warm process: planning, building the
instrument, making bitmaps, measuring and storing. The camera's target is a DLP7000's 22,000 patterns a
second, where a pattern and its complement count as two; the exit status is 1 if a case misses it.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import sparsescan
from acquisition.scan.value import Scan

TARGET_HZ = 22_000
CASES = {
    "simulated-camera": ("hadamard", "scrambled-hadamard", "random"),
    "simulated-mri": ("lines", "poisson", "radial", "spiral"),
}


def run(device: str, kind: str, side: int, path: Path) -> tuple[Scan, float]:
    """The scan, and the seconds that it took."""
    config = {"device": {"kind": device}, "sampling": {"kind": kind, "shape": [side, side], "ratio": 0.25}}
    began = time.perf_counter()
    scan = sparsescan.acquire(config, path, force=True)
    return scan, time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats, missed = parser.parse_args().repeats, False
    print("| Device | Sampling, 25% | Median s | On the instrument, s | Patterns a second |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.h5")
        for device, kinds in CASES.items():
            for kind in kinds:
                run(device, kind, 32, path)
                scans, times_s = zip(*(run(device, kind, 256, path) for _ in range(repeats)), strict=True)
                scan, took_s, rate = scans[-1], statistics.median(times_s), ""
                if isinstance(scan, sparsescan.CameraScan):
                    rate = f"{len(scan.plan) / took_s:,.0f}"
                    missed |= len(scan.plan) / took_s < TARGET_HZ
                print(
                    f"| {device} | {kind} | {took_s:.2f} | {scan.record.instrument_time_s:.2f} | {rate} |",
                    flush=True,
                )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
