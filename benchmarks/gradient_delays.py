"""Gradient delays: what is left of them after correction, and how the estimates compare with BART's.

Needs `bart` on the path. The real radial heart is used if the recordings are there.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import sparsescan
from acquisition.scan.value import MriScan, TrajectorySlice
from benchmarks.cases import DATA
from reconstruction.mri.delays import estimate_delays
from reconstruction.mri.spokes import as_spokes

HEART = DATA / "mri/radial_cardiac.mat"
SCANS = {
    "phantom": {},
    "phantom, oversampled": {"sampling.oversampling": 2},
    "phantom, 64×64": {"sampling.shape": [64, 64], "sampling.ratio": 0.5},
    "astronaut, 1 coil": {"device.scene": "astronaut", "device.coils": 1},
}
DELAYS = ([0.0, 0.0], [0.6, -1.3], [2.0, 1.0], [-2.0, 2.0])  # [y, x]


def psnr_db(scan: MriScan, *, corrected: bool = True) -> float:
    image = sparsescan.reconstruct(scan, {"keep_trajectory": not corrected}, threads=1).image
    return sparsescan.score(image, scan.record.truth).psnr_db


def ours(scan: MriScan) -> str:
    began = time.perf_counter()
    found = estimate_delays(as_spokes(scan.slices[0]), scan.shape)
    took = f"{time.perf_counter() - began:.2f} s"
    return f"{found.y:.2f}, {found.x:.2f} | {took}" if found else f"none | {took}"


def bart(part: TrajectorySlice, *flags: str) -> str:
    """Its estimate as "y, x", with our sign: BART gives the shift of the samples, and we the lag."""
    arrays = {"t": np.pad(part.positions[..., ::-1].T, ((0, 1), (0, 0), (0, 0))), "k": part.samples.T[None]}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            Path(folder, f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
            array.astype(np.complex64).ravel("F").tofile(Path(folder, f"{name}.cfl"))
        done = subprocess.run(
            ["bart", "estdelay", *flags, "t", "k"], cwd=folder, capture_output=True, text=True
        )
    if done.returncode:
        return "failed"
    y, x, _ = map(float, done.stdout.split()[-1].split(":"))
    return f"{-y:.2f}, {-x:.2f}"


def estimates(scan: MriScan) -> str:
    return f"{ours(scan)} | {bart(scan.slices[0])} | {bart(scan.slices[0], '-R', '-r', '6')}"


def main() -> None:
    print("| Scan | Delays y, x | Ours | Time | estdelay | estdelay -R -r 6 | Before (dB) | After (dB) |")
    print("|---" * 8 + "|")
    for name, changes in SCANS.items():
        for y, x in DELAYS:
            config = sparsescan.load_config("mri-radial", changes | {"device.gradient_delays": [y, x]})
            scan = sparsescan.acquire(config)
            scores = f"{psnr_db(scan, corrected=False):.2f} | {psnr_db(scan):.2f}"
            print(f"| {name} | {y:g}, {x:g} | {estimates(scan)} | {scores} |", flush=True)
    if HEART.exists():
        print(f"| real heart | unknown | {estimates(sparsescan.open_scan(HEART))} | | |")


if __name__ == "__main__":
    main()
