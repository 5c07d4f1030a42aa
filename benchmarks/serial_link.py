"""How much of a 115200-baud line a whole acquisition uses: python benchmarks/serial_link.py [--baud N]

The emulator runs as its own process, paced at 10 bits a byte, and the scan is written to a file. Only
bitmaps and readings count, in the busier direction: framing, escapes, repeats, the handshake and the pauses
to store a block are all loss. The target is 80% with no faults; the exit status is 1 if a case misses it.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sparsescan
from devices.serial.messages import TIMED

TARGET = 0.8
CASES = [  # mode, sampling, side, ratio, faults: each about 6 s of line time at 115200 baud
    ("pattern", "hadamard", 32, 0.25, 0),
    ("pattern", "random", 64, 0.016, 0),
    ("pattern", "hadamard", 256, 0.00005, 0),
    ("trigger", "hadamard", 128, 0.125, 0),
    ("pattern", "hadamard", 32, 0.25, 0.05),
    ("trigger", "hadamard", 128, 0.125, 0.05),
]


def measure(
    folder: Path, baud: int, mode: str, kind: str, side: int, ratio: float, faults: float
) -> tuple[float, float, int]:
    """Exposures a second, the fraction of the line rate, and the retries."""
    config = folder / "camera.toml"
    config.write_text(f'[sampling]\nkind = "{kind}"\nshape = [{side}, {side}]\nratio = {ratio}\n')
    command = [sys.executable, "-m", "sparsescan", "emulate", str(config)]
    command += ["--baud", str(baud), "--faults", str(faults)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as emulator:
        try:
            assert emulator.stdout
            port = emulator.stdout.readline().strip()
            device = {"kind": "serial-camera", "port": port, "baud": baud, "mode": mode}
            loaded, acquire = sparsescan.load_config(config, {"device": device}), sparsescan.acquire
            began = time.perf_counter()
            scan = acquire(loaded, folder / "scan.h5", force=True)
            took_s = time.perf_counter() - began
        finally:
            emulator.terminate()
    assert isinstance(scan, sparsescan.CameraScan)
    rate = scan.readings.size / took_s
    useful_bytes = side * side // 8 if mode == "pattern" else TIMED.itemsize
    return rate, rate * useful_bytes / (baud / 10), scan.record.counters["retries"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--baud", type=int, default=115200)
    baud, missed = parser.parse_args().baud, False
    print(
        "| Mode | Patterns | Faults | Exposures/s | Of the line rate | Retries |\n|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for mode, kind, side, ratio, faults in CASES:
            rate, used, retries = measure(Path(folder), baud, mode, kind, side, ratio, faults)
            print(
                f"| {mode} | {kind} {side}×{side} | {faults} | {rate:,.1f} | {used:.1%} | {retries} |",
                flush=True,
            )
            missed |= not faults and used < TARGET
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
