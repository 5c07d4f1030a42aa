"""A plan as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from acquisition.sampling.patterns import CameraPlan
from reconstruction.theory.transition import phase_transition
from sparsescan.figures import sampling_picture, show
from sparsescan.planning.planner import Plan
from sparsescan.planning.simulation import name_of


def draw(plan: Plan) -> Figure:
    figure = Figure(figsize=(13, 8), layout="constrained")
    grid = figure.add_gridspec(2, 1)
    top, bottom = (figure.add_subfigure(grid[row]).subplots(1, 3) for row in (0, 1))
    sampling = plan.config.plan()
    is_camera = isinstance(sampling, CameraPlan)
    show(top[0], plan.truth, "Scene, {}×{}".format(*plan.truth.shape))
    title = f"{name_of(plan.configured.family)}, ratio {plan.configured.ratio:.3g}"
    show(top[1], sampling_picture(sampling), title + ": four details" * is_camera, vmin=0, vmax=1)
    spread_db = 20 * np.log10(np.maximum(plan.incoherence.point_spread, 1e-3))
    title = f"Point spread: highest sidelobe {plan.incoherence.sidelobe:.2f}"
    shown = show(top[2], spread_db, title, cmap="magma", vmin=-60, vmax=0)
    figure.colorbar(shown, cax=top[2].inset_axes((1.03, 0, 0.04, 1)), label="dB")
    _compressibility(bottom[0], plan)
    _transition(bottom[1], plan, "real" if is_camera else "complex")
    _quality(bottom[2], plan)
    for axis in bottom:
        axis.grid(alpha=0.3)
        axis.legend(fontsize=9)
    return figure


def _compressibility(axis: Axes, plan: Plan) -> None:
    pixels = plan.truth.size
    terms = np.unique(np.geomspace(max(pixels / 500, 1), max(pixels / 2, 1), 100).astype(int))
    for wavelet, curve in plan.compressibility.items():
        axis.semilogx(terms / pixels, np.minimum(curve[terms], 80), label=wavelet)
    axis.plot(plan.needs.terms / pixels, min(plan.needs.psnr_db, 80), "ko", label=f"s = {plan.needs.terms:,}")
    axis.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axis.set(title="Best s wavelet terms", xlabel="s / pixels", ylabel="PSNR (dB)")


def _transition(axis: Axes, plan: Plan, signal: str) -> None:
    pixels, terms, ratios = plan.truth.size, plan.needs.terms, np.linspace(0.1, 1, 40) ** 2
    curve = [phase_transition(ratio, signal) for ratio in ratios]
    axis.fill_between(ratios, curve, alpha=0.25, label="ℓ1 recovers s terms exactly")
    axis.plot(ratios, terms / pixels / ratios, "k:", label=f"s = {terms:,}")
    for count, style, label in (
        (plan.needs.transition, "C0o", "transition"),
        (plan.needs.guarantee, "C2s", "2s log(n/s) guarantee"),
        (plan.configured.measurements, "kx", "as configured"),
    ):
        axis.plot(count / pixels, terms / count, style, label=f"{label}: {count:,}")
    axis.set(title="Donoho-Tanner transition", xlabel="Ratio", ylabel="s / measurements")
    axis.set(xlim=(0, 1), ylim=(0, 1))


def _quality(axis: Axes, plan: Plan) -> None:
    for name, curve in plan.curves.items():
        points = sorted(
            [*curve, *(p for p in plan.candidates if name_of(p.family) == name)], key=lambda p: p.ratio
        )
        axis.plot([p.ratio for p in points], [p.psnr_db for p in points], ".-", label=name)
    axis.plot(plan.configured.ratio, plan.configured.psnr_db, "kx", label="as configured")
    if plan.target_psnr_db is not None:
        axis.axhline(plan.target_psnr_db, color="0.4", linestyle="--", linewidth=1, label="target")
    if best := plan.recommendation:
        axis.plot(best.ratio, best.psnr_db, "k*", markersize=12, label="recommended")
    axis.set(title="Simulated quality", xlabel="Ratio", ylabel="PSNR (dB)", xlim=(0, None))
