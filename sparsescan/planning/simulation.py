"""Simulated scans that stand for a config's, under other samplings and seeds. No hardware is opened."""

import importlib.util
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.config import Config, load_config
from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.layout import Header
from acquisition.scan.value import MriScan, Scan
from acquisition.session import acquire
from devices.arrays import Array
from devices.errors import InputError
from devices.scenes import BUILT_IN
from reconstruction.pipeline import reconstruct
from reconstruction.scoring import score

Family = dict[str, str]  # the [sampling] keys that name a family of patterns

_MOST_SLICES = 5
_EXACT_DB = 120.0  # single precision tells no more
_FAMILIES: dict[str, list[Family]] = {
    "camera": [
        {"kind": "hadamard", "order": "cake-cutting"},
        {"kind": "hadamard", "order": "zigzag"},
        {"kind": "hadamard", "order": "variable-density"},
        {"kind": "scrambled-hadamard"},
    ],
    "mri": [{"kind": "lines"}, {"kind": "poisson"}, {"kind": "radial"}],
}


def name_of(family: Family) -> str:
    return " ".join(reversed(family.values()))


@dataclass(frozen=True)
class Point:
    """One sampling and its simulated quality: the mean over `seeds`, with standard deviation `spread_db`."""

    family: Family
    ratio: float
    measurements: int  # of one image
    time_s: float  # on the instrument, for all frames and slices
    psnr_db: float
    ssim: float | None
    seeds: int = 1
    spread_db: float = 0.0


class Simulator:
    """Remembers each scan's score, so that a search may ask again."""

    def __init__(self, config: Config, scene: str | None, progress: Callable[[str], object] | None) -> None:
        self.config, self._progress = config, progress
        self._points: dict[tuple[str, float, int], Point] = {}
        kind = f"simulated-{config.sampling.instrument}"
        self.is_stand_in = getattr(config.device, "kind", None) != kind
        changes: dict[str, Any] = {"frames": 1, "block": None}
        changes |= {"device": {"kind": kind}} if self.is_stand_in else {"device.realtime": False}
        self._base = load_config(config, changes | ({} if scene is None else {"device.scene": scene}))
        self.scene: str = self._base.as_dict()["device"]["scene"]
        slices = getattr(config.sampling, "slices", 1)
        self.passes = config.frames * slices
        if slices > _MOST_SLICES and self.scene in BUILT_IN:
            self._base = load_config(self._base, {"sampling.slices": _MOST_SLICES})
        self._simulated_passes = getattr(self._base.sampling, "slices", 1)
        self.varies = config.frames > 1 and config.as_dict()["sampling"]["vary"]
        sampling = config.as_dict()["sampling"]
        self.family: Family = {key: sampling[key] for key in ("kind", "order") if sampling.get(key)}

    def families(self) -> list[Family]:
        """The config's own first, then its rivals."""
        rivals = [family for family in _FAMILIES[self.config.sampling.instrument] if family != self.family]
        has_nufft = importlib.util.find_spec("finufft") is not None
        return [self.family, *(family for family in rivals if has_nufft or family["kind"] != "radial")]

    def as_configured(self) -> tuple[Point, Array, int]:
        """The config's own scan, one plane of its scene, and the size of its file in bytes."""
        self._tell(self.family, self.config.sampling.ratio)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "scan.h5")
            scan = acquire(self._base, path)
            point, size = self._scored(self._base, self.family, scan), path.stat().st_size
        self._points[name_of(self.family), point.ratio, 0] = point
        one_pass = Header(plan := self._base.plan(), 1, scan.coils if isinstance(scan, MriScan) else 1)
        size += (self.passes - self._simulated_passes) * len(plan) * one_pass.dtype.itemsize
        assert scan.record.truth is not None
        planes = scan.record.truth.reshape(-1, *scan.shape)
        return point, planes[np.abs(planes).sum(axis=(1, 2)).argmax()], size

    def overrides(self, family: Family, ratio: float) -> dict[str, Any]:
        """What turns the config into one with this sampling."""
        keys: dict[str, Any] = {**family, "ratio": ratio}
        if self.family["kind"] == "masks" != family["kind"]:  # the shape came from the file of masks
            keys["shape"] = list(self.config.sampling.shape)
        return {f"sampling.{key}": value for key, value in keys.items()}

    def point(self, family: Family, ratio: float, seeds: int = 1) -> Point | None:
        """None if the config's other keys rule out this ratio, as a large calibration region may."""
        points = []
        for shift in range(seeds):
            key = name_of(family), ratio, shift
            if key not in self._points:
                seed = (self.config.seed + shift) % (1 << 63)
                try:
                    config = load_config(self._base, self.overrides(family, ratio) | {"seed": seed})
                    self._tell(family, ratio)
                    self._points[key] = self._scored(config, family, acquire(config))
                except InputError:
                    return None
            points.append(self._points[key])
        psnrs, ssims = [p.psnr_db for p in points], [p.ssim for p in points if p.ssim is not None]
        return replace(
            points[0],
            psnr_db=float(np.mean(psnrs)),
            ssim=float(np.mean(ssims)) if ssims else None,
            seeds=seeds,
            spread_db=float(np.std(psnrs, ddof=1)) if seeds > 1 else 0.0,
        )

    def _tell(self, family: Family, ratio: float) -> None:
        if self._progress:
            self._progress(f"simulating {name_of(family)} at ratio {ratio:g}")

    def _scored(self, config: Config, family: Family, scan: Scan) -> Point:
        record, truth = scan.record, scan.record.truth
        if truth is None:
            raise InputError(
                f"scene {self.scene} is too large a stack to score: plan with a few slices of it"
            )
        if not truth.any():
            raise InputError(f"scene {self.scene} is all zero: plan with a picture like those you will take")
        if isinstance(scan, MriScan) and len(scan.slices) > _MOST_SLICES:
            chosen = ((np.arange(_MOST_SLICES) + 0.5) * len(scan.slices) / _MOST_SLICES).astype(int)
            scan, truth = replace(scan, slices=[scan.slices[i] for i in chosen], stack=()), truth[chosen]
        found = score(reconstruct(scan, check=False).image, truth)
        time_s = (record.instrument_time_s or 0.0) / self._simulated_passes
        if self.is_stand_in:
            time_s = max(time_s, self._least_time_s(config))
        return Point(
            family,
            config.sampling.ratio,
            record.measured // self._simulated_passes,
            time_s * self.passes,
            min(found.psnr_db, _EXACT_DB),
            found.ssim,
        )

    def _least_time_s(self, simulated: Config) -> float:
        """A bench waits for each pattern to settle, and may first have to send it, at 10 bits a byte."""
        device = self.config.as_dict().get("device", {})
        plan = simulated.plan()
        if not isinstance(plan, CameraPlan):
            return 0.0
        is_sent = device.get("kind") == "serial-camera" and not device["preloaded"]
        sent_bits = 10 * math.ceil(math.prod(plan.bitmap_shape) / 8)
        sending_s = sent_bits / device["baud"] if is_sent and device["mode"] != "trigger" else 0.0
        settle_s = getattr(self.config.device, "wait_s", device.get("settle_s", 0.0))
        return len(plan) * float(max(settle_s, sending_s))
