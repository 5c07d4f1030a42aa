"""How fast the simulators run: python benchmarks/simulator.py [--repeats N] [--whole]

Each case is a whole realistic 256×256 acquisition into a file, in a warm process: planning, building the
instrument, making bitmaps, measuring and storing. The camera's target is a DLP7000's 22,000 patterns a
second, where a pattern and its complement count as two. A Poisson-disc scan may take twice as long as one of
lines. The exit status is 1 if a case misses its target.

Last comes 25% of 1024×1024 Hadamard. Its start is measured and the rest projected, unless --whole is given.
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
TARGET_POISSON = 2  # times the time of lines
LARGE_SIDE, LARGE_START_S = 1024, 4
CASES = {
    "simulated-camera": ("hadamard", "scrambled-hadamard", "random"),
    "simulated-mri": ("lines", "poisson", "radial", "spiral"),
}


def config_of(device: str, kind: str, side: int) -> dict[str, object]:
    return {"device": {"kind": device}, "sampling": {"kind": kind, "shape": [side, side], "ratio": 0.25}}


def run(device: str, kind: str, side: int, path: Path) -> tuple[Scan, float]:
    """The scan, and the seconds that it took."""
    began = time.perf_counter()
    scan = sparsescan.acquire(config_of(device, kind, side), path, force=True)
    return scan, time.perf_counter() - began


def large_hadamard(path: Path, *, whole: bool) -> None:
    began, marks = time.perf_counter(), []

    def mark(block: sparsescan.Block) -> bool:
        marks.append((time.perf_counter() - began, block.first + len(block.values)))
        return not whole and marks[-1][0] - marks[0][0] > LARGE_START_S

    config = config_of("simulated-camera", "hadamard", LARGE_SIDE)
    planned = len(sparsescan.acquire(config, path, force=True, on_block=mark).plan)
    (middle_s, halfway), (last_s, shown) = marks[len(marks) // 2], marks[-1]
    exposure_s = (last_s - middle_s) / (shown - halfway)
    print(
        f"25% of {LARGE_SIDE}×{LARGE_SIDE} Hadamard: {last_s + (planned - shown) * exposure_s:.1f} s, "
        f"of which {shown / planned:.0%} of the exposures were measured"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--whole", action="store_true", help="run the 1024×1024 scan to its end")
    arguments = parser.parse_args()
    repeats, missed, medians_s = arguments.repeats, False, {}
    print("| Device | Sampling, 25% | Median s | On the instrument, s | Patterns a second |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.h5")
        for device, kinds in CASES.items():
            for kind in kinds:
                run(device, kind, 32, path)
                scans, times_s = zip(*(run(device, kind, 256, path) for _ in range(repeats)), strict=True)
                scan, took_s, rate = scans[-1], statistics.median(times_s), ""
                medians_s[kind] = took_s
                if isinstance(scan, sparsescan.CameraScan):
                    rate = f"{len(scan.plan) / took_s:,.0f}"
                    missed |= len(scan.plan) / took_s < TARGET_HZ
                print(
                    f"| {device} | {kind} | {took_s:.2f} | {scan.record.instrument_time_s:.2f} | {rate} |",
                    flush=True,
                )
        poisson = medians_s["poisson"] / medians_s["lines"]
        print(f"\nPoisson disc: {poisson:.1f}× the time of lines")
        large_hadamard(path, whole=arguments.whole)
    return int(missed or poisson > TARGET_POISSON)


if __name__ == "__main__":
    sys.exit(main())
