"""The real radial heart against `bart pics -t`: python -m benchmarks.radial

There is no fully sampled image of it, so each side's PSNR is against its own image after many iterations.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.peers import ITERATIONS, run_bart, write_cfl
from benchmarks.tables import in_turn, row, table
from devices.arrays import Array
from sparsescan import open_scan, reconstruct

_CALIBRATION = ("nufft -i -d24:24:1 t k low", "fft -u 7 low centre", "resize -c 0 256 1 256 centre padded")
_MANY = 100


def main(folder: Path) -> None:
    scan = open_scan(cases.DATA / "mri/radial_cardiac.mat")
    (spokes,) = scan.slices
    write_cfl(folder / "k", spokes.samples.T[None])
    write_cfl(folder / "t", np.pad(spokes.positions, ((0, 0), (0, 0), (0, 1))).T)

    def pics(iterations: int) -> Array:
        run_bart(folder, f"pics -S -e -i{iterations} -RW:3:0:0.004 -t t k maps x")
        return np.abs(np.fromfile(folder / "x.cfl", np.complex64).reshape(scan.shape, order="F"))

    def whole(iterations: int) -> Array:
        run_bart(folder, *_CALIBRATION, "ecalib -m1 -c0 padded maps")
        return pics(iterations)

    ours = reconstruct(scan).image
    our_db = cases.mri_psnr(ours, reconstruct(scan, {"tolerance": 0, "iterations": _MANY}).image)
    settled = whole(_MANY)
    fewest = next(n for n in ITERATIONS[3:] if n >= _MANY // 2 or cases.mri_psnr(pics(n), settled) >= our_db)
    peer_s, our_s = in_turn(2, partial(whole, fewest), partial(reconstruct, scan))
    table(
        "25 spokes of 12 coils, 256×256",
        ["Correlation", "BART's iterations", "BART s", "Our default s", "Ratio"],
    )
    correlation = np.corrcoef(ours.ravel(), settled.ravel())[0, 1]
    row(f"{correlation:.3f}", fewest, f"{peer_s:.2f}", f"{our_s:.2f}", f"{peer_s / our_s:.1f}×")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
