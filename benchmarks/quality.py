"""Image quality with no tuning: python -m benchmarks.quality [peers] [noisy] [weights] [phantom]
[aliasing]
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from acquisition.scan.value import Scan
from benchmarks import cases
from benchmarks.peers import CAMERA_PEERS_DB, MRI_PEERS_DB, bart_best
from benchmarks.scans import camera_scan, mri_case, mri_scan
from benchmarks.tables import row, table
from devices.arrays import Array
from sparsescan import MatrixOperator, Settings, acquire, reconstruct, recover, score

PRIORS = ("none", "wavelet", "nonlocal")
# Toft's modified Shepp-Logan phantom: value, half-axes, centre, and angle in degrees.
ELLIPSES = (
    (1, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def images(scan: Scan) -> list[Array]:
    return [reconstruct(scan, Settings(prior=prior)).image for prior in PRIORS]


def peers() -> None:
    table("PSNR in dB against tuned peers", ["Case", "Tuned peer", "Linear", "Default", "Nonlocal"])
    found = []
    for name, peer in MRI_PEERS_DB.items():
        scan, reference = mri_case(name)
        found.append([peer["BART"], *(cases.mri_psnr(image, reference) for image in images(scan))])
        row(name, f"BART {peer['BART']:.2f}", *(f"{db:.2f}" for db in found[-1][1:]))
    mean = np.mean(found, axis=0)
    row("MRI, mean", f"BART {mean[0]:.2f}", *(f"{db:.2f}" for db in mean[1:]))
    for name, peer in CAMERA_PEERS_DB.items():
        photos = map(cases.photo, cases.PHOTOS)
        mean = np.mean(
            [[cases.photo_psnr(x, p) for x in images(camera_scan(name, p))] for p in photos], axis=0
        )
        row(name, f"TV {peer['PyProximal TV']:.2f}", *(f"{db:.2f}" for db in mean))


def noisy() -> None:
    table(
        "Noisy recordings; BART is tuned in this run", ["Case", "Tuned peer", "Linear", "Default", "Nonlocal"]
    )
    for name in cases.NOISY_CASES:
        scan, reference = mri_case(name)
        with tempfile.TemporaryDirectory() as folder:
            peer_db, _ = bart_best(scan.slices[0].kspace, reference, Path(folder))
        row(name, f"BART {peer_db:.2f}", *(f"{cases.mri_psnr(x, reference):.2f}" for x in images(scan)))


def weights() -> None:
    columns = ["Instrument", "Scans", "Mean loss", "Worst loss", "Worst case", "Least gain over linear"]
    table("The automatic weight against the best of a sweep, in dB", columns)
    kinds = {
        "camera": [({"kind": "simulated-camera"}, kind) for kind in ("hadamard", "scrambled-hadamard")],
        "MRI, 1 coil": [({"kind": "simulated-mri", "coils": 1}, kind) for kind in ("lines", "poisson")],
        "MRI, 8 coils": [({"kind": "simulated-mri", "coils": 8}, kind) for kind in ("lines", "poisson")],
    }
    for instrument, setups in kinds.items():
        losses, gains = {}, []
        grid = itertools.product(setups, ("phantom", "coins"), (10, 20, 35, 50), (0.05, 0.2, 0.5))
        for (device, kind), scene, snr_db, ratio in grid:
            sampling = {"kind": kind, "shape": [128, 128], "ratio": ratio}
            scan = acquire(
                {"seed": 1, "device": device | {"scene": scene, "snr_db": snr_db}, "sampling": sampling}
            )
            tried = [Settings(), Settings(prior="none"), *(Settings(weight=0.4 / 2**k) for k in range(14))]
            auto, linear, *sweep = (
                score(reconstruct(scan, s).image, scan.record.truth).psnr_db for s in tried
            )
            losses[f"{scene}, {kind} {ratio:.0%}, {snr_db} dB"] = max(*sweep, auto) - auto
            gains.append(auto - linear)
        worst = max(losses, key=losses.__getitem__)
        row(
            instrument,
            len(gains),
            f"{np.mean([*losses.values()]):.2f}",
            f"{losses[worst]:.2f}",
            worst,
            f"{min(gains):.2f}",
        )


def phantom() -> None:
    table("64×64 Shepp-Logan from 1920 Gaussian measurements", ["Draw", "Mean absolute error", "Seconds"])
    places = np.add.outer(1j * np.linspace(1, -1, 64), np.linspace(-1, 1, 64))
    truth = np.zeros((64, 64))
    for value, a, b, x, y, degrees in ELLIPSES:
        turned = (places - x - 1j * y) * np.exp(-1j * np.radians(degrees))
        truth += value * (np.hypot(turned.real / a, turned.imag / b) <= 1)
    for draw in range(3):
        matrix = np.random.default_rng(draw).standard_normal((1920, truth.size), np.float32)
        settings, began = Settings(prior="basis", wavelet="haar", noise=0, reweight=4), time.perf_counter()
        image = recover(MatrixOperator(matrix, truth.shape), matrix @ truth.ravel(), settings).image
        row(draw + 1, f"{np.abs(image - truth).mean():.1e}", f"{time.perf_counter() - began:.1f}")


def aliasing() -> None:
    table("One coil, a third of the lines, in dB", ["Lines", "Zero-filled", "ℓ1", "Warned"])
    kspace = cases.full_kspace("head_1ch")
    ky, reference = np.indices((256, 256))[0] - 128, cases.root_sum_of_squares(kspace)
    for name, mask in {"regular": ky % 3 == 0, "random": cases.mask((256, 256), "lines", 3)}.items():
        results = [reconstruct(mri_scan(kspace, mask), Settings(prior=prior)) for prior in PRIORS[:2]]
        scores = (f"{cases.mri_psnr(result.image, reference):.2f}" for result in results)
        row(name, *scores, "yes" if results[1].warnings else "no")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, noisy, phantom, aliasing, weights)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
