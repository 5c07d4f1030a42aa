"""Kill acquisitions with SIGKILL at random moments, and check that nothing reported as stored is lost.

    python benchmarks/kills.py [--kills 200] [--seed 0] [--folder DIR]

Each scan is killed and resumed until it is complete, so kills also strike while a file is made and while it
is recovered. Blocks are small and nothing is paced, so that much of the time is spent writing. POSIX only.
"""

import argparse
import logging
import multiprocessing
import random
import signal
import tempfile
import time
import zlib
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

import h5py
import numpy as np

from acquisition.config import Config, load_config
from acquisition.scan.read import read_scan
from acquisition.session import Block, acquire
from devices.arrays import Array
from sparsescan.testing import Emulator

CAMERA = load_config("camera", {"sampling.shape": [32, 32], "device.mirrors": [64, 64], "block": 5})
MRI = load_config("mri", {"sampling.shape": [32, 32], "sampling.calibration": 4, "frames": 8, "block": 2})
FORK = multiprocessing.get_context("fork")  # a new process then starts measuring at once
Report = tuple[int, int, int, int]  # a block's first row, length and CRC-32, and the measurements so far


def emulate(ports: Connection) -> None:
    with Emulator(CAMERA) as emulator:
        ports.send(emulator.port)
        signal.pause()


def record(config: Config, path: Path, reports: Connection) -> None:
    def report(block: Block) -> None:
        reports.send((block.first, len(block.values), zlib.crc32(block.values.tobytes()), block.measured))

    acquire(config, path, resume=True, on_block=report)


def run(
    config: Config, path: Path, kill_after_s: float | None = None, *, from_first_block: bool = False
) -> tuple[list[Report], bool, float]:
    """The blocks that were reported, whether the process was killed, and how long it worked."""
    reader, writer = FORK.Pipe(duplex=False)
    process = FORK.Process(target=record, args=(config, path, writer))
    process.start()
    writer.close()
    reader.poll(None if from_first_block else 0)
    began, reported = time.monotonic(), []
    process.join(kill_after_s)
    took_s = time.monotonic() - began
    process.kill()
    process.join()
    if process.exitcode not in (0, -9):
        raise SystemExit(f"the acquisition failed with status {process.exitcode}")
    try:
        while True:
            reported.append(reader.recv())
    except EOFError:
        return reported, process.exitcode != 0, took_s


def rows_of(path: Path) -> Array:
    with h5py.File(path, "r") as file:
        return np.asarray(file["readings"][: file["progress"]["rows"].max()])


def count_lost(path: Path, reported: list[Report]) -> int:
    """The reported blocks that plain h5py does not find, plus 1 if sparsescan sees less, or damage."""
    if not path.exists():
        return len(reported)
    values, stored = rows_of(path)["values"], read_scan(path).record
    lost = sum(zlib.crc32(values[first : first + n].tobytes()) != crc for first, n, crc, _ in reported)
    return lost + bool(stored.warnings or (reported and stored.measured < reported[-1][-1]))


def torture(
    config: Config, folder: Path, kills: int, chance: random.Random, *, repeatable: bool
) -> Counter[str]:
    whole, tally = folder / "whole.h5", Counter[str]()
    duration_s = run(config, whole)[2]
    while tally["kills"] < kills:
        path, reported, killed = folder / f"{tally['scans finished']}.h5", [], True
        while killed:
            delay_s = chance.uniform(0, 0.4 * duration_s) if tally["kills"] < kills else None
            new, killed, _ = run(config, path, delay_s, from_first_block=chance.random() < 0.7)
            reported += new
            tally["kills"] += killed
            tally["kills before the first block"] += killed and not new
            tally["blocks reported"] += len(new)
            tally["blocks lost"] += count_lost(path, reported)
        tally["scans finished"] += 1
        same = np.array_equal(rows_of(path), rows_of(whole)) if repeatable else True
        tally["scans that differ"] += not (same and read_scan(path).record.complete)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="where to write, to try another file system")
    options = parser.parse_args()
    chance, total = random.Random(options.seed), Counter[str]()
    logging.disable()
    for config in (CAMERA, MRI):
        acquire(config, on_block=lambda block: True)  # load the compiled kernels once
    reader, writer = FORK.Pipe(duplex=False)
    FORK.Process(target=emulate, args=(writer,), daemon=True).start()
    writer.close()
    serial = load_config(CAMERA, {"device": {"kind": "serial-camera", "port": reader.recv()}})
    for number, (name, config) in enumerate({"camera": CAMERA, "mri": MRI, "serial": serial}.items()):
        share = len(range(number, options.kills, 3))
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            tally = torture(config, Path(folder), share, chance, repeatable=name != "serial")
        total.update(tally)
        print(f"{name}: {', '.join(f'{what} {count}' for what, count in tally.items())}", flush=True)
    print(f"total: {', '.join(f'{what} {count}' for what, count in total.items())}")
    raise SystemExit(bool(total["blocks lost"] or total["scans that differ"]))


if __name__ == "__main__":
    main()
