"""Speed against the peers and against the project's own targets, in one run.

    python -m benchmarks.speed [mri] [camera] [commands] [scaling] [iterations] [--repeats N] [--tuning FILE]

Needs Linux, Debian's bart and the `bench` extra. Each peer's fastest settings are kept in tuning.json.
Name a new file as `--tuning` to search for them again, which takes about ten minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.scan.value import Scan
from benchmarks import cases
from benchmarks.peers import (
    CAMERA_PEERS_DB,
    ITERATIONS,
    MRI_PEERS_DB,
    Bart,
    Options,
    SigPy,
    camera_peer,
    fastest,
    peers_operator,
)
from benchmarks.scans import camera_scan, case_patterns, mri_case
from benchmarks.tables import in_turn, row, table
from devices.arrays import Array
from reconstruction.operators import fftw
from reconstruction.operators.walsh import walsh_transform
from reconstruction.priors.sparsity import Sparsity
from sparsescan import HadamardOperator, Settings, acquire, reconstruct, recover

SLACK_DB = 0.1  # a peer need only come this near its best, which saves it most of its iterations
COLUMNS = [
    "Case",
    "Peer",
    "Target dB",
    "Peer's settings",
    "Peer s",
    "Ours s",
    "Ratio",
    "Our default s",
    "Ratio",
]


class Bench:
    def __init__(self, folder: Path, repeats: int, tuning: Path | None) -> None:
        self.folder, self.repeats, self._file = folder, repeats, tuning
        self._tuning = json.loads(tuning.read_text()) if tuning and tuning.exists() else {}

    def tuned(self, case: str, peer: str, psnr: Callable[[Options], float]) -> tuple[Options, float]:
        """The peer's fastest settings, and the quality that we must then reach."""
        target_db = (MRI_PEERS_DB | CAMERA_PEERS_DB)[case][peer] - SLACK_DB
        if (key := f"{case}, {peer}") not in self._tuning:
            self._tuning[key] = fastest(peer, psnr, target_db)
            if self._file:
                self._file.write_text(json.dumps(self._tuning, indent=1))
        return self._tuning[key], target_db

    def bart(self, case: str) -> tuple[Bart, Options]:
        (scan, reference), folder = mri_case(case), Path(tempfile.mkdtemp(dir=self.folder))
        bart = Bart(scan.slices[0].kspace, folder)
        return bart, self.tuned(case, "BART", lambda o: cases.mri_psnr(bart(o, again=False), reference))[0]

    def compare(
        self,
        names: tuple[str, str],
        tuned: tuple[Options, float],
        ways: list[Callable[[], object]],
        scans: list[Scan],
        psnr: Callable[[list[Array]], float],
        ours: Callable[[int], list[Array]],
    ) -> Array:
        """Seconds an image: the peer's fastest way, `ours` with enough iterations, and our default."""
        options, target_db = tuned
        enough = next(n for n in (1, 3, *ITERATIONS) if psnr(ours(n)) >= target_db)

        def default() -> list[Array]:
            return [reconstruct(scan).image for scan in scans]

        assert psnr(default()) >= target_db, f"{names}: the default misses the target"
        *peer, same, whole = in_turn(self.repeats, *ways, partial(ours, enough), default)
        seconds = np.array([min(peer), min(same, whole), whole]) / len(scans)
        row(*names, f"{target_db:.2f}", ", ".join(f"{k} {v}" for k, v in options.items()), *ratios(seconds))
        return seconds


def ratios(seconds: Array) -> list[str]:
    peer, same, default = seconds
    return [f"{peer:.3f}", f"{same:.4f}", f"{peer / same:.1f}×", f"{default:.4f}", f"{peer / default:.1f}×"]


def mri(bench: Bench) -> None:
    table("MRI in a warm process, coil calibration included", COLUMNS)
    for peer in ("BART", "SigPy"):
        total = sum(mri_row(bench, case, peer) for case in MRI_PEERS_DB)
        row("All six", peer, "", "", *ratios(total))


def mri_row(bench: Bench, case: str, peer: str) -> Array:
    scan, reference = mri_case(case)
    kspace = scan.slices[0].kspace
    run = Bart(kspace, bench.folder) if peer == "BART" else SigPy(kspace)
    tuned = bench.tuned(case, peer, lambda options: cases.mri_psnr(run(options, again=False), reference))
    ways = [partial(run, tuned[0]), *[partial(run, tuned[0], threads=1)] * (peer == "BART")]

    def ours(iterations: int) -> list[Array]:
        return [reconstruct(scan, Settings(iterations=iterations)).image]

    return bench.compare((case, peer), tuned, ways, [scan], lambda x: cases.mri_psnr(x[0], reference), ours)


def camera(bench: Bench) -> None:
    table("Camera in a warm process, a picture", COLUMNS)
    for case, peers in CAMERA_PEERS_DB.items():
        for peer in peers:
            camera_row(bench, case, peer)


def camera_row(bench: Bench, case: str, peer: str) -> None:
    photos, operator = [cases.photo(name) for name in cases.PHOTOS], peers_operator(case_patterns(case))
    readings = [operator @ photo.ravel() for photo in photos]

    def run(options: Options) -> list[Array]:
        return [camera_peer(peer, operator, data, options) for data in readings]

    def psnr(images: list[Array]) -> float:
        return float(np.mean([cases.photo_psnr(*pair) for pair in zip(images, photos, strict=True)]))

    scans = [camera_scan(case, photo) for photo in photos]
    patterns = scans[0].plan.patterns
    mine = HadamardOperator(patterns.shape, patterns.rows, patterns.columns)

    def ours(iterations: int) -> list[Array]:
        """From an operator and its data, as the peers start. The default starts from raw readings."""
        return [
            recover(mine, y, Settings(noise=0, nonnegative=True, iterations=iterations)).image
            for y in readings
        ]

    tuned = bench.tuned(case, peer, lambda options: psnr(run(options)))
    bench.compare((case, peer), tuned, [partial(run, tuned[0])], scans, psnr, ours)


def command(*arguments: object, **environment: str) -> float:
    """Run the command line, and return its peak memory in MB."""
    report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    script = f"{report}; from sparsescan.cli import main; main()"
    words = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(words, env=os.environ | environment, check=True, capture_output=True, text=True)
    return int(done.stdout.split("VmHWM:")[1].split()[0]) / 1024


def stack_command(bench: Bench, slices: int) -> Callable[[], float]:
    path = bench.folder / f"stack{slices}.npy"
    kspace = mri_case("brain8-lines4")[0].slices[0].kspace
    np.save(path, np.broadcast_to(kspace, (slices, *kspace.shape)) if slices > 1 else kspace)
    axes = ["--axes", "slice,coil,y,x"] * (slices > 1)
    return partial(command, "reconstruct", path, "-o", bench.folder / "image.npy", "--force", *axes)


def commands(bench: Bench) -> None:
    table("Whole commands", ["Work", "Ours s", "Against", "s", "Ratio"])

    def versus(work: str, ours: Callable[[], object], against: str, *ways: Callable[[], object]) -> None:
        mine, *others = in_turn(bench.repeats, ours, *ways)
        row(work, f"{mine:.2f}", against, f"{min(others):.2f}", f"{mine / min(others):.2f}")

    (bart, options), (second, _) = bench.bart("brain8-lines4"), bench.bart("brain8-lines4")
    ways = partial(bart, options), partial(bart, options, threads=1)

    def sixteen() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda one: [one(options, threads=1) for _ in range(8)], (bart, second)))

    versus("One slice of 8 coils", stack_command(bench, 1), "BART", *ways)
    versus("16 slices of 8 coils", stack_command(bench, 16), "BART, two at a time", sixteen)
    scans = {"MRI": mri_case("head1-lines3")[0], "camera": camera_scan("scrambled-25", cases.photo("camera"))}
    for name, scan in scans.items():
        ours = partial(reconstruct, scan, Settings(prior="nonlocal"))
        versus(f"Nonlocal, 256×256 {name}, warm", ours, "BART, one slice of 8 coils", *ways)
    numpy = partial(subprocess.run, [sys.executable, "-c", "import numpy"], check=True)
    versus("`--help`", partial(command, "--help"), "`import numpy`", numpy)
    cache, began = str(bench.folder / "empty-cache"), time.perf_counter()
    command(
        "demo", "-o", bench.folder / "demo", NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache, MPLCONFIGDIR=cache
    )
    row("First ever `demo`", f"{time.perf_counter() - began:.1f}", "", "", "")


def scaling(bench: Bench) -> None:
    table("Growth with size", ["Work", "Small s", "Large s", "Ratio", "Small MB", "Large MB"])

    def growth(work: str, calls: list[Callable[[], object]], memory: bool = True) -> None:
        small, large = in_turn(bench.repeats, *calls)
        peaks = [f"{call():.0f}" if memory else "" for call in calls]
        row(work, f"{small:.3f}", f"{large:.3f}", f"{large / small:.1f}×", *peaks)

    growth("16 and 160 slices, command", [stack_command(bench, slices) for slices in (16, 160)])
    paths, scans = [bench.folder / f"{side}.h5" for side in (256, 1024)], []
    for path in paths:
        sampling = {"kind": "scrambled-hadamard", "shape": [int(path.stem)] * 2, "ratio": 0.25}
        scans.append(acquire({"device": {"kind": "simulated-camera"}, "sampling": sampling}, path))
    output = ["-o", bench.folder / "image.npy", "--force"]
    growth(
        "256² and 1024² camera, command", [partial(command, "reconstruct", path, *output) for path in paths]
    )
    growth("256² and 1024² camera, warm", [partial(reconstruct, scan) for scan in scans], memory=False)


def iterations(bench: Bench) -> None:
    table(
        "One iteration on one core",
        ["Case", "Iteration ms", "Transforms ms", "Ratio", "Without wavelets ms", "Ratio"],
    )
    work = np.zeros(256 * 256, np.float32)
    lines, points = fftw.plan((180, 240), (-1,)), fftw.plan((240, 180), fftw.PLANE)
    single = fftw.plan((256, 256), fftw.PLANE)
    setups = {
        "scrambled-25": ([partial(walsh_transform, work)] * 2, work.reshape(256, 256), (1.0,)),
        "brain8-lines4": ([lines.forward, lines.backward] * 8, lines.buffer, (1.0, 0.25)),
        "brain8-points8": ([points.forward, points.backward] * 8, points.buffer, (1.0, 0.25)),
        "head1-points4": ([single.forward, single.backward], single.buffer, (1.0, 0.25)),
    }
    for case, (transforms, buffer, levels) in setups.items():
        scan = mri_case(case)[0] if case in MRI_PEERS_DB else camera_scan(case, cases.photo("camera"))
        image = np.random.default_rng(0).random(buffer.shape).astype(buffer.dtype)
        wavelet = partial(Sparsity(Settings(), image, levels).step, image, 1.0, 1.0, image.copy())
        solves = [
            partial(reconstruct, scan, Settings(tolerance=0, iterations=n), threads=1) for n in (60, 160)
        ]
        buffer.fill(0)  # or a hundred unnormalised transforms would overflow
        bare = [partial(hundred_times, calls) for calls in ([*transforms, wavelet], transforms)]
        whole = in_turn(bench.repeats, *bare)
        short, long = in_turn(bench.repeats, *solves)
        cells = [(f"{10 * seconds:.2f}", f"{(long - short) / seconds:.1f}") for seconds in whole]
        row(case, f"{10 * (long - short):.2f}", *cells[0], *cells[1])


def hundred_times(calls: list[Callable[[], object]]) -> None:
    for call in calls * 100:
        call()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mri, camera, commands, scaling, iterations)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", choices=[[], *parts])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--tuning", type=Path, default=Path(__file__).with_name("tuning.json"))
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in asked.parts or parts:
            parts[name](Bench(Path(folder), asked.repeats, asked.tuning))
