"""Series, untuned: python -m benchmarks.series [mri] [video] [orders] [channels] [length]

`mri` needs Debian's bart, and `video` the `bench` extra. BART's settings are kept in tuning.json; without
them it is tuned on the true images, which takes several minutes.
"""

import itertools
import json
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from acquisition.scan.value import CameraScan
from benchmarks import cases
from benchmarks.peers import ITERATIONS, run_bart, write_cfl
from benchmarks.scans import noise_free_scan
from benchmarks.tables import in_turn, row, table
from devices.arrays import Array
from sparsescan import load_config, open_scan, reconstruct

TUNING = Path(__file__).with_name("tuning.json")
_WEIGHTS = (0.001, 0.003, 0.01, 0.03)
_BART_PRIORS = [
    *(
        f"-u0.1 -C5 -RT:1024:0:{w} -RT:3:0:{w * share:.2g}"
        for w, share in itertools.product(_WEIGHTS, (0.1, 0.4))
    ),
    *(f"-b8 -RL:3:3:{w}" for w in _WEIGHTS),
]
_SLACK_DB = 0.1  # BART need only come this near its best
_ALONE = {"joint": False}


class _Bart:
    def __init__(self, kspace: Array, folder: Path) -> None:
        self._folder, self._shape = folder, kspace.shape
        write_cfl(folder / "k", np.moveaxis(kspace, 0, -1).reshape(*kspace.shape[1:], *[1] * 8, -1))
        write_cfl(folder / "maps", np.ones(kspace.shape[1:]))

    def __call__(self, prior: str, iterations: int, threads: int | None = None) -> Array:
        run_bart(self._folder, f"pics -S -i{iterations} {prior} k maps x", threads=threads)
        frames, height, width = self._shape
        return np.fromfile(self._folder / "x.cfl", np.complex64).reshape(frames, width, height).mT


def _tuned(name: str, bart: _Bart, reference: Array) -> tuple[str, int, float]:
    """BART's best prior, its fewest iterations to come near its best PSNR, and that PSNR."""
    tuning, key = json.loads(TUNING.read_text()), f"{name}, BART"
    if key not in tuning:
        best_db, prior = max((cases.mri_psnr(bart(prior, 100), reference), prior) for prior in _BART_PRIORS)
        fewest = next(
            n for n in ITERATIONS if cases.mri_psnr(bart(prior, n), reference) >= best_db - _SLACK_DB
        )
        tuning[key] = {"prior": prior, "iterations": fewest, "best_db": round(best_db, 2)}
        TUNING.write_text(json.dumps(tuning, indent=1))
    return tuning[key]["prior"], tuning[key]["iterations"], tuning[key]["best_db"]


def mri() -> None:
    columns = ["Case", "Tuned BART", "Separate", "Default", "BART's settings", "BART s"]
    table("Real series, one coil; PSNR in dB", [*columns, "Ours s", "Ratio", "Our default s", "Ratio"])
    found = [_mri_row(name) for name in cases.SERIES_CASES]
    _show("Mean", "", np.mean(found, axis=0).tolist())


def _mri_row(name: str) -> list[float]:
    kspace, reference = cases.series_case(name)
    scan = open_scan(kspace, {"axes": "frame,y,x", "centred": True})

    def psnr(settings: dict[str, object] | None) -> float:
        return cases.mri_psnr(reconstruct(scan, settings).image, reference)

    with tempfile.TemporaryDirectory() as folder:
        bart = _Bart(kspace, Path(folder))
        prior, iterations, best_db = _tuned(name, bart, reference)
        quicker = ({"prior": "temporal", "iterations": n} for n in ITERATIONS[:4])
        enough = next((settings for settings in quicker if psnr(settings) >= best_db - _SLACK_DB), None)
        ours = partial(reconstruct, scan, enough), partial(reconstruct, scan)
        seconds = in_turn(2, partial(bart, prior, iterations), *ours)
    found = [best_db, psnr(_ALONE), psnr(None), *seconds]
    _show(name, f"`{prior} -i{iterations}`", found)
    return found


def _show(name: str, settings: str, found: list[float]) -> None:
    peer_s, *ours = found[3:]
    times = (cell for seconds in ours for cell in (f"{seconds:.2f}", f"{peer_s / seconds:.1f}×"))
    row(name, *(f"{db:.2f}" for db in found[:3]), settings, f"{peer_s:.2f}", *times)


def _filmed(frames: Array, ratio: float, order: str = "variable-density") -> CameraScan:
    sampling = {"kind": "hadamard", "order": order, "shape": list(frames.shape[1:]), "ratio": ratio}
    sampling |= {"references": False, "vary": order == "variable-density"}
    return noise_free_scan(load_config({"frames": len(frames), "sampling": sampling}).plan(), frames)


def video() -> None:
    table(
        "32 frames of 128×128, noise-free",
        ["Clip", "Ratio", "Zigzag, separate", "Default", "Gain", "Frames a second"],
    )
    for name, ratio in itertools.product(cases.CLIPS, (0.05, 0.1)):
        frames = cases.clip(name)
        scans = _filmed(frames, ratio, "zigzag"), _filmed(frames, ratio)
        alone, joint = (cases.photo_psnr(reconstruct(scan).image, frames) for scan in scans)
        (seconds,) = in_turn(2, partial(reconstruct, scans[1]))
        row(
            name,
            f"{ratio:.0%}",
            f"{alone:.2f}",
            f"{joint:.2f}",
            f"{joint - alone:+.2f}",
            f"{len(frames) / seconds:.0f}",
        )


def orders() -> None:
    names = ("cake-cutting", "zigzag", "russian-doll", "random", "variable-density")
    table("Four still photographs, noise-free; mean dB", ["Ratio", *names])
    photos = [cases.photo(name) for name in cases.PHOTOS]
    for ratio in (0.1, 0.25):
        scores = [
            [
                cases.photo_psnr(reconstruct(_filmed(photo[None], ratio, order)).image, photo)
                for photo in photos
            ]
            for order in names
        ]
        row(f"{ratio:.0%}", *(f"{db:.2f}" for db in np.mean(scores, axis=1)))


def channels(count: int = 2560, side: int = 32, snr: float = 3.0) -> None:
    """Each of four photographs is the map of a material, which has one broad spectral line."""
    table(
        f"{count} channels of {side}×{side} at 50%; noise at 1/{snr:g} of the signal",
        ["Solved", "dB", "Seconds"],
    )
    maps = np.stack([cases.photo(name, side) for name in cases.PHOTOS])
    spectra = np.exp(-((np.linspace(-0.5, 3.5, count) - np.arange(len(maps))[:, None]) ** 2)) / 1.8
    of_maps, cube = _filmed(maps, 0.5, "zigzag"), np.tensordot(spectra.T, maps, 1)
    readings = of_maps.readings[..., 0].T @ spectra
    noise = np.random.default_rng(0).normal(0, readings[2:].std(axis=0).mean() / snr, readings.shape)
    scan = replace(of_maps.frame(0), readings=(readings + noise)[None])
    reconstruct(scan, {"joint": True})  # fills the caches
    for label, joint in (("Separate", False), ("Joint", True)):
        result = reconstruct(scan, {"joint": joint})
        row(label, f"{cases.photo_psnr(result.image, cube):.2f}", f"{result.seconds:.2f}")


def length() -> None:
    table("A longer film, 128×128 at 10%", ["Frames", "Seconds", "Working memory beside the image, MB"])
    photo = cases.photo("camera", 128)
    reconstruct(_filmed(np.stack([photo] * 4), 0.1))  # fills the caches
    for count in (32, 320):
        scan = _filmed(np.stack([np.roll(photo, frame // 2, axis=1) for frame in range(count)]), 0.1)
        began = time.perf_counter()
        reconstruct(scan)
        seconds = time.perf_counter() - began
        tracemalloc.start()
        size = reconstruct(scan).image.nbytes
        row(count, f"{seconds:.2f}", f"{(tracemalloc.get_traced_memory()[1] - size) / 1e6:.0f}")
        tracemalloc.stop()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mri, video, orders, channels, length)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
