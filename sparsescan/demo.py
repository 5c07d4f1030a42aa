"""Both simulated instruments from end to end, and the figure that shows it."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numba.core import event

from acquisition.config import Config, load_config
from acquisition.formats.images import save_image
from acquisition.formats.remarks import printable
from acquisition.presets import preset_path
from acquisition.scan.atomic import check_output
from acquisition.session import acquire
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.pipeline import reconstruct
from reconstruction.scoring import Score, score
from reconstruction.settings import Settings
from sparsescan.figures import sampling_picture, save_figure, show
from sparsescan.reporting import remark

_SHAPE, _RATIO = (256, 256), 0.25
# By file name: the preset, the instrument, and the title of the sampling's panel.
_CASES = {
    "camera": (
        "camera-scrambled",
        "Single-pixel camera",
        "of the Hadamard patterns\n(scrambled; four details)",
    ),
    "mri": ("mri", "MRI, 8 coils", "of k-space\n(variable-density lines)"),
}
_ERROR_SHOWN = 0.15  # of the truth's peak


@dataclass(frozen=True, eq=False)
class _Row:
    config: Config
    truth: Array
    images: dict[str, tuple[Array, Score]]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Numba tells of real compilations only, not of what it finds in its cache."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            remark("compiling the fast loops for this machine; this happens only once")

    def on_end(self, _: Any) -> None:
        pass


def demonstrate(folder: Path, *, force: bool) -> None:
    """Write NAME.h5, NAME.png and NAME-linear.png for each instrument, and demo.png."""
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"{blocking} is a file: name a folder for the demo")
    files = [f"{name}{ending}" for name in _CASES for ending in (".h5", ".png", "-linear.png")]
    for file in (*files, "demo.png"):
        check_output(folder / file, force=force)
    with event.install_listener("numba:compile", _CompileNotice()):
        rows = {name: _run(name, folder, force) for name in _CASES}
    save_figure(_draw(rows), folder / "demo.png")
    print(printable(f"figure: {folder / 'demo.png'}"))
    remark(f"next: sparsescan reconstruct {shlex.quote(str(folder / 'mri.h5'))} -o tv.png --prior tv")


def _run(name: str, folder: Path, force: bool) -> _Row:
    preset, instrument, _ = _CASES[name]
    config = load_config(preset_path(preset), {"sampling.shape": _SHAPE, "sampling.ratio": _RATIO})
    remark(f"{instrument}: acquiring")
    scan = acquire(config, folder / f"{name}.h5", force=force)
    record, images = scan.record, {}
    assert record.truth is not None
    remark(f"{instrument}: reconstructing")
    for label, prior, ending in (("Linear inverse", "none", "-linear.png"), ("ℓ1", "wavelet", ".png")):
        result = reconstruct(scan, Settings(prior=prior))
        save_image(folder / f"{name}{ending}", result.image, metadata=result.summary())
        images[label] = result.image, score(result.image, record.truth)
    print(
        printable(f"{folder / name}.h5: {record.measured:,} measurements of {record.truth.size:,} pixels;"),
        f"linear inverse {images['Linear inverse'][1]}; l1 {images['ℓ1'][1]}",
        flush=True,
    )
    return _Row(config, record.truth, images)


def _draw(rows: dict[str, _Row]) -> Figure:
    figure = Figure(figsize=(14.4, 6.8), layout="constrained")
    for axes, (name, row) in zip(figure.subplots(len(rows), 5), rows.items(), strict=True):
        _, instrument, sampling = _CASES[name]
        peak = float(row.truth.max())
        show(axes[0], row.truth, f"{instrument}\nTruth, {_SHAPE[0]}×{_SHAPE[1]}", vmin=0, vmax=peak)
        picture = sampling_picture(row.config.plan())
        show(axes[1], picture, f"{_RATIO:.0%} {sampling}", interpolation="nearest")
        for axis, (label, (image, found)) in zip(axes[2:4], row.images.items(), strict=True):
            show(axis, image, f"{label}\n{found}", vmin=0, vmax=peak)
        error = np.abs(row.images["ℓ1"][0] - row.truth) / peak
        shown = show(axes[4], error, "Error of ℓ1\n(fraction of the peak)", cmap="magma")
        shown.set_clim(0, _ERROR_SHOWN)
        figure.colorbar(shown, cax=axes[4].inset_axes((1.03, 0, 0.04, 1)), ticks=[0, 0.05, 0.1, 0.15])
    return figure
