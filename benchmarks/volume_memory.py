"""Time and peak memory of reading every slice of a 3-D scan, from BART's and from ISMRMRD's files.

    python benchmarks/volume_memory.py [SIDE ...]

Each volume has 8 coils and SIDE³ samples. Memory should grow far more slowly than the file. Needs Linux.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from pathlib import Path

import h5py
import ismrmrd
import numpy as np

from sparsescan import ReadOptions, open_scan

COILS = 8


def write_bart(folder: Path, side: int) -> Path:
    plane = np.random.default_rng(0).normal(size=2 * side * side).astype(np.float32).tobytes()
    (folder / "volume.hdr").write_text(f"# Dimensions\n{side} {side} {side} {COILS}\n")
    with (folder / "volume.cfl").open("wb") as file:
        for _ in range(side * COILS):
            file.write(plane)
    return folder / "volume.cfl"


def write_ismrmrd(folder: Path, side: int) -> Path:
    rows = np.zeros(side, ismrmrd.hdf5.acquisition_dtype)
    rows["head"]["number_of_samples"], rows["head"]["active_channels"] = side, COILS
    rows["head"]["idx"]["kspace_encode_step_1"] = np.arange(side)
    for row, line in enumerate(np.random.default_rng(0).normal(size=(side, 2 * side * COILS))):
        rows["traj"][row], rows["data"][row] = np.zeros(0, np.float32), line.astype(np.float32)
    space = f"<encodedSpace><matrixSize><x>{side}</x><y>{side}</y><z>{side}</z></matrixSize></encodedSpace>"
    with h5py.File(folder / "volume.h5", "w") as file:
        file["dataset/xml"] = [f"<ismrmrdHeader><encoding>{space}</encoding></ismrmrdHeader>"]
        table = file.create_dataset("dataset/data", (side * side,), rows.dtype, chunks=(1,))
        for z in range(side):
            rows["head"]["idx"]["kspace_encode_step_2"] = z
            table[z * side : (z + 1) * side] = rows
    return folder / "volume.h5"


def measure(path: Path) -> None:
    start = time.perf_counter()
    count = sum(1 for _ in open_scan(path, ReadOptions(centred=True)).slices)
    seconds = time.perf_counter() - start
    peak_kib = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    size = f"{path.stat().st_size / 2**20:6.0f} MiB"
    print(f"{path.suffix:5} {size}  {count:4} slices  {seconds:6.1f} s  peak {peak_kib / 1024:4.0f} MiB")


if __name__ == "__main__":
    for side in map(int, sys.argv[1:] or (128, 256)):
        for write in (write_bart, write_ismrmrd):
            with tempfile.TemporaryDirectory() as folder:
                reader = multiprocessing.get_context("spawn").Process(
                    target=measure, args=[write(Path(folder), side)]
                )
                reader.start()
                reader.join()
                if reader.exitcode:
                    sys.exit(1)
