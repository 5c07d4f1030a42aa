"""What a config will give and cost, and the cheapest sampling that reaches a target."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from acquisition.config import Config, ConfigSource, load_config
from devices.arrays import Array
from devices.errors import InputError
from sparsescan.planning.analysis import Incoherence, Needs, compressibility, incoherence, needs
from sparsescan.planning.search import RATIOS, least_ratio
from sparsescan.planning.simulation import Point, Simulator, name_of

SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)  # of the pixels, as numbers of wavelet terms
_SEEDS = 4
_STEADINESS_WORTH = 1.25  # times the measurements
_STEADY_DB = 0.4  # with this deviation over seeds, another seed is very likely to land within 1 dB


@dataclass(frozen=True, eq=False)
class Plan:
    """`summary()` is the supported view of this; docs/planning.md lists its keys."""

    config: Config
    scene: str
    truth: Array = field(repr=False)
    configured: Point
    file_bytes: int
    compressibility: dict[str, Array] = field(repr=False)  # `best_terms_psnr` by wavelet
    needs: Needs
    incoherence: Incoherence
    curves: dict[str, list[Point]]
    target_psnr_db: float | None
    candidates: list[Point]  # each family at the target, or at its best
    recommendation: Point | None
    overrides: dict[str, Any] | None  # for `load_config`, to follow the recommendation
    notes: tuple[str, ...]

    def best_terms_db(self, wavelet: str) -> list[float]:
        """At each of `SHARES`; an exact image counts as 120 dB."""
        return [min(float(self.compressibility[wavelet][round(s * self.truth.size)]), 120) for s in SHARES]

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""

        def plain(point: Point) -> dict[str, Any]:
            values = asdict(point)
            return {**values.pop("family"), **values}

        best = self.recommendation
        return {
            "scene": self.scene,
            "shape": list(self.truth.shape),
            "configured": plain(self.configured) | {"file_bytes": self.file_bytes},
            "compressibility": {
                "shares": list(SHARES),
                "psnr_db": {wavelet: self.best_terms_db(wavelet) for wavelet in self.compressibility},
            },
            "needs": asdict(self.needs),
            "incoherence": {k: v for k, v in vars(self.incoherence).items() if k != "point_spread"},
            "curves": {name: [plain(point) for point in curve] for name, curve in self.curves.items()},
            "target_psnr_db": self.target_psnr_db,
            "candidates": [plain(point) for point in self.candidates],
            "recommendation": best and plain(best) | {"overrides": self.overrides},
            "notes": list(self.notes),
        }


def plan(
    config: ConfigSource,
    target_psnr_db: float | None = None,
    *,
    scene: str | None = None,
    quick: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Plan:
    """Analyse and simulate a config. A real instrument is never opened: a simulator stands in for it.

    `scene` is a picture like those to be taken, in place of the config's. `quick` simulates no other
    family of patterns, and no other ratio than a target needs. `progress` hears of each simulated scan.
    """
    if target_psnr_db is not None and not 0 < target_psnr_db <= 100:
        raise InputError(f"the target PSNR must be above 0 and at most 100 dB, not {target_psnr_db:g}")
    config = load_config(config)
    simulator = Simulator(config, scene, progress)
    configured, truth, file_bytes = simulator.as_configured()
    families = simulator.families()[: 1 if quick else None]
    curves = {
        name_of(family): [point for ratio in RATIOS if (point := simulator.point(family, ratio))]
        for family in ([] if quick else families)
    }
    notes, candidates, best = [], [], None
    if simulator.is_stand_in:
        notes.append(
            "a simulator with typical noise stood in for the instrument, whose time may be longer"
            + ("" if scene else "; give --scene a picture like those you will take")
        )
    if simulator.varies:
        notes.append("these figures are for one frame alone; a film that is solved as one comes out better")
    if target_psnr_db is not None:
        found = (least_ratio(partial(simulator.point, f), target_psnr_db, RATIOS[0]) for f in families)
        candidates = sorted(filter(None, found), key=lambda p: (p.psnr_db < target_psnr_db, p.measurements))
        best = _recommend(simulator, candidates, target_psnr_db, notes)
    overrides = simulator.overrides(best.family, best.ratio) if best else None
    if overrides and scene and not simulator.is_stand_in:
        overrides["device.scene"] = scene
    terms = compressibility(truth)
    signal = "real" if config.sampling.instrument == "camera" else "complex"
    return Plan(
        config,
        simulator.scene,
        truth,
        configured,
        file_bytes,
        terms,
        needs(terms, target_psnr_db or round(configured.psnr_db, 1), truth.size, signal),
        incoherence(config.plan()),
        curves,
        target_psnr_db,
        candidates,
        best,
        overrides,
        tuple(notes),
    )


def _recommend(
    simulator: Simulator, candidates: list[Point], target_db: float, notes: list[str]
) -> Point | None:
    """The candidate with the fewest measurements that holds up over several seeds. Updates both lists."""

    def cost(point: Point) -> float:
        return point.measurements * (1 if point.spread_db <= _STEADY_DB else _STEADINESS_WORTH)

    best = None
    for index, rough in enumerate(candidates):
        if rough.psnr_db < target_db or (best and cost(best) <= rough.measurements):
            break
        simulate = partial(simulator.point, rough.family, seeds=_SEEDS)
        point = least_ratio(simulate, target_db, rough.ratio, 1.1) or rough
        if (margin_db := 2 * point.spread_db - 1) > 0:  # so that an unlucky seed falls at most 1 dB short
            point = least_ratio(simulate, target_db + margin_db, point.ratio, 1.1) or point
        candidates[index] = point
        if point.psnr_db >= target_db and (best is None or cost(point) < cost(best)):
            best = point
    if best is None:
        notes.append(f"no sampling reaches {target_db:g} dB: lower the target, or the instrument's noise")
        return None
    notes += [
        f"{name_of(point.family)} varies by ±{point.spread_db:.1f} dB from seed to seed, so "
        + ("another seed may land over 1 dB away" if point is best else "it is passed over")
        for point in candidates
        if point.spread_db > _STEADY_DB and point.measurements <= best.measurements
    ]
    quickest = min((point for point in candidates if point.psnr_db >= target_db), key=lambda p: p.time_s)
    if quickest.time_s < best.time_s / 2 and best.family["kind"] in ("points", "poisson"):
        notes.append(
            f"{name_of(quickest.family)} takes more measurements, but fewer readouts and so less time; "
            "single points save time only in a 3-D scan, where each readout serves every slice"
        )
    return best
