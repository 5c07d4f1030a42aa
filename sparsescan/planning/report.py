"""A plan as text."""

import json
from collections.abc import Sequence
from pathlib import Path

from acquisition.formats.remarks import printable
from acquisition.sampling.kinds import SAMPLINGS
from sparsescan.planning.planner import SHARES, Plan
from sparsescan.planning.search import RATIOS
from sparsescan.planning.simulation import Point, name_of


def set_flags(plan: Plan, given: Sequence[str]) -> list[str]:
    """The arguments of `sparsescan acquire` that follow the recommendation, after those `given` to `plan`."""
    changes = plan.overrides or {}
    kinds = (type(plan.config.sampling), SAMPLINGS[changes["sampling.kind"]])
    stale = {f"sampling.{key}" for key in kinds[0].model_fields.keys() - kinds[1].model_fields.keys()}
    pairs = [pair for pair in given if pair.partition("=")[0].strip().casefold() not in {*stale, *changes}]
    pairs += [
        f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in changes.items()
    ]
    return [word for pair in pairs for word in ("--set", pair)]


def report(plan: Plan) -> str:
    own, needs, spread, pixels = plan.configured, plan.needs, plan.incoherence, plan.truth.size
    shape = "×".join(map(str, plan.truth.shape))
    counts = {
        "Donoho-Tanner transition": needs.transition,
        "2s log(n/s) guarantee, this scene": needs.guarantee,
        "isometry guarantee, every scene": needs.uniform_guarantee,
    }
    coherence = ", ".join(f"{value:.1f}" for value in spread.coherence)
    lines = [
        printable(f"As configured: {name_of(own.family)}, {shape}, scene {Path(plan.scene).name}"),
        f"  {_cost(own)}, a file of about {_size(plan.file_bytes)}",
        f"  simulated PSNR {own.psnr_db:.1f} dB" + ("" if own.ssim is None else f", SSIM {own.ssim:.3f}"),
        f"  coherence with Haar wavelets, fine to coarse: {coherence} (worst {spread.worst_coherence:.0f})",
        f"  highest sidelobe of the point spread: {spread.sidelobe:.2f}"
        + (" (aliases look like the object, and l1 alone cannot part them)" if spread.copies else ""),
        "",
        "Compressibility: PSNR in dB of the best s wavelet terms",
        *_table(
            ["s / pixels", *(f"{share:.0%}" for share in SHARES)],
            *([name, *(f"{db:.1f}" for db in plan.best_terms_db(name))] for name in plan.compressibility),
        ),
        "",
        f"Random measurements that l1 needs for {needs.terms:,} {needs.wavelet} terms ({needs.psnr_db:g} dB)",
        *_table(*([name, f"{count:,}", f"ratio {count / pixels:.2f}"] for name, count in counts.items())),
    ]
    if plan.curves:
        rows = [["ratio", *(f"{ratio:g}" for ratio in RATIOS)]]
        for name, curve in plan.curves.items():
            cells = {point.ratio: f"{point.psnr_db:.1f}" for point in curve}
            rows.append([name, *(cells.get(ratio, "-") for ratio in RATIOS)])
        lines += ["", "Simulated PSNR in dB", *_table(*rows)]
    if (target := plan.target_psnr_db) is not None:
        rows = [["", "ratio", "measurements", "time", "dB", ""]]
        for p in plan.candidates:
            figures = [f"{p.ratio:g}", f"{p.measurements:,}", _duration(p.time_s), f"{p.psnr_db:.1f}"]
            rows.append([name_of(p.family), *figures, "at best" if p.psnr_db < target else ""])
        lines += ["", f"To reach {target:g} dB", *_table(*rows)]
    if best := plan.recommendation:
        quality = f"{best.psnr_db:.1f} ± {best.spread_db:.1f} dB over {best.seeds} seeds"
        lines += ["", f"Recommended: {name_of(best.family)}, {quality}", f"  {_cost(best)}"]
    return "\n".join(lines)


def _table(*rows: Sequence[str]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows]


def _cost(point: Point) -> str:
    time = _duration(point.time_s)
    return f"ratio {point.ratio:.3g}: {point.measurements:,} measurements, {time} on the instrument"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def _size(count: int) -> str:
    unit, name = next(
        (u, n) for u, n in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")) if count >= 0.9995 * u
    )
    return f"{count / unit:.3g} {name}"
