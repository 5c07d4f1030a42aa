"""The speed of the scan writer, and how time and memory grow with the length of a scan.

    python benchmarks/writer.py [--folder DIR]

The writer's figures include its checksums and both fsyncs of every step. Each long scan is a whole
`sparsescan acquire` process, so its time includes start-up. POSIX only.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Each scan at its usual length, and the frames that make it so.
SCANS = {
    "camera 256×256": (["camera", "--set", "sampling.shape=[256,256]", "--set", "sampling.ratio=0.25"], 1),
    "mri 256×256, 8 coils": (["mri", "--set", "sampling.shape=[256,256]"], 16),
}


def acquire(arguments: list[str], frames: int, path: Path) -> tuple[float, float, float]:
    """Seconds, processor seconds, and peak memory in MB."""
    command = [sys.executable, "-m", "sparsescan", "acquire", *arguments, "--set", f"frames={frames}"]
    began = time.perf_counter()
    process = subprocess.Popen([*command, "-o", path, "--force"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the acquisition failed")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mb


def long_scans(path: Path) -> None:
    for name, (arguments, frames) in SCANS.items():
        acquire(arguments, 1, path)  # fills the cache of compiled kernels
        for length in (1, 10, 20):
            seconds, cpu_s, peak_mb = acquire(arguments, length * frames, path)
            sizes = f"peak {peak_mb:.0f} MB, file {path.stat().st_size / 1e6:.1f} MB"
            print(f"{name}, {length:2}× as long: {seconds:5.1f} s ({cpu_s:.1f} s of processor), {sizes}")


def writer_alone(path: Path) -> None:
    # Imported only now: a child's peak memory starts from its parent's.
    import numpy as np

    from acquisition.config import load_config
    from acquisition.scan.layout import Header
    from acquisition.scan.store import FileStore

    def rows_a_second(header: Header, step: int) -> float:
        rows = np.random.default_rng(0).integers(0, 60, step * header.dtype.itemsize, "u1").view(header.dtype)
        rates = []
        for _ in range(3):
            with FileStore(path, resume=False, force=True) as store:
                store.begin(header)
                began = time.perf_counter()
                for first in range(0, header.rows, step):
                    store.store(first, rows[: header.rows - first], {})
                rates.append(header.rows / (time.perf_counter() - began))
        return statistics.median(rates)

    shape = {"sampling.shape": [256, 256], "sampling.ratio": 1}
    camera = Header(load_config("camera", shape).plan(), frames=32, channels=1)
    for step in (2048, 65536):
        print(
            f"writer, camera, {step} rows a step: {rows_a_second(camera, step) / 1e6:.1f} million readings/s"
        )
    mri = Header(load_config("mri", shape).plan(), frames=32, channels=32)
    for step in (16, 256):
        megabytes = rows_a_second(mri, step) * mri.dtype["values"].itemsize / 1e6
        print(f"writer, 32-coil k-space, {step} readouts a step: {megabytes:.0f} MB/s")


def bare_disk(path: Path, step_bytes: int = 16 << 20, steps: int = 32) -> None:
    data = os.urandom(step_bytes)
    path.unlink()
    with path.open("wb", buffering=0) as file:
        began = time.perf_counter()
        for _ in range(steps):
            file.write(data)
            os.fsync(file.fileno())
        print(f"plain write and fsync: {steps * step_bytes / 1e6 / (time.perf_counter() - began):.0f} MB/s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--folder", help="where to write, to try another disk")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as folder:
        long_scans(Path(folder, "scan.h5"))
        writer_alone(Path(folder, "scan.h5"))
        bare_disk(Path(folder, "scan.h5"))
