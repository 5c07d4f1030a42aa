"""Remake the manual's pictures in docs/images, from the simulators alone.

    python -m docs.tools.pictures [NAME ...]

Run it from the checkout, with the `dev` extra. The picture of the service also needs Chromium.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import sparsescan
from benchmarks.serving import Server
from sparsescan.testing import Emulator

DOCS = Path(__file__).resolve().parents[1]
PANEL_INCHES, DPI = 2.3, 100
FRAME_MS = 120
GREY_LEVELS = 64  # keeps the animation small


def panels(pictures: dict[str, np.ndarray], white: float | None = None) -> Image.Image:
    """Titled pictures side by side. Without `white`, each is scaled to its own peak."""
    figure = Figure(figsize=(PANEL_INCHES * len(pictures), PANEL_INCHES + 0.4), layout="constrained")
    for axis, (title, picture) in zip(figure.subplots(1, len(pictures)), pictures.items(), strict=True):
        axis.imshow(picture, cmap="gray", vmin=0, vmax=white, interpolation="nearest")
        axis.set_title(title, fontsize=10)
        axis.set_axis_off()
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=DPI)
    return Image.open(buffer).convert("L")


def follow(tutorial: str) -> None:
    """Save a tutorial's configs and run its sparsescan commands, as a reader would."""
    page = (DOCS / tutorial).read_text("utf-8")
    for text, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", page, re.DOTALL):
        Path(name).write_text(text, "utf-8")
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for program, *words in map(shlex.split, block.splitlines()):
            if program == "sparsescan":
                sparsescan.command(*words)


def written(name: str) -> np.ndarray:
    return np.asarray(Image.open(name))


def simulate(preset: str, changes: dict[str, object]) -> sparsescan.CameraScan | sparsescan.MriScan:
    return sparsescan.acquire(sparsescan.load_config(preset, changes))


def tutorial_camera(target: Path) -> None:
    follow("tutorial-camera.md")
    titles = {"linear.png": "10%, no prior", "image.png": "10%", "more.png": "40%"}
    panels({f"{name}: {title}": written(name) for name, title in titles.items()}).save(target)


def tutorial_mri(target: Path) -> None:
    follow("tutorial-mri.md")
    kspace = np.abs(sparsescan.open_scan("kspace.mat").slices[0].kspace[0])
    pictures = {"k-space of one coil": np.log1p(kspace / np.median(kspace[kspace > 0]))}
    panels(pictures | {name: written(name) for name in ("zero-filled.png", "image.png")}).save(target)


def tutorial_ci(target: Path) -> None:
    follow("tutorial-ci.md")
    pictures = {}
    for faults in (0, 0.1):
        with Emulator("bench.toml", faults=faults) as emulator:
            scan = sparsescan.acquire(emulator.config)
        title = f"faults={faults}: {scan.record.counters.get('retries', 0)} retries"
        pictures[title] = sparsescan.reconstruct(scan).image
    panels(pictures).save(target)


def camera_symptoms(target: Path) -> None:
    whole = {"sampling.shape": [64, 64], "sampling.ratio": 1, "sampling.order": "natural"}
    readings = simulate("camera", whole | {"sampling.references": False}).readings.ravel()

    def read_as(**options: object) -> np.ndarray:
        scan = sparsescan.open_scan(readings, {"order": "natural", "shape": "64x64"} | options)
        return sparsescan.reconstruct(scan).image

    stopped = simulate("camera", whole | {"sampling.ratio": 0.5})
    pictures = {
        "Right": read_as(),
        "Wrong order": read_as(order="sequency"),
        "Wrong shape": read_as(shape="32x128"),
        "Half of the natural order": sparsescan.reconstruct(stopped).image,
    }
    panels(pictures).save(target)


def mri_symptoms(target: Path) -> None:
    size = {"sampling.shape": [96, 96]}
    kspace = simulate("mri", size | {"sampling.ratio": 1}).slices[0].kspace
    every_second = {"sampling.kind": "regular-lines", "sampling.ratio": 0.5, "sampling.calibration": 0}
    regular = simulate("mri", size | every_second | {"device.coils": 1})
    late = simulate("mri-radial", size | {"device.gradient_delays": [1.5, -0.5]})
    results = {
        "Right": sparsescan.reconstruct(sparsescan.open_scan(kspace)),
        "Wrong origin": sparsescan.reconstruct(sparsescan.open_scan(kspace, {"image_origin": "corner"})),
        "Regular lines, one coil": sparsescan.reconstruct(regular),
        "Late gradients, uncorrected": sparsescan.reconstruct(late, {"keep_trajectory": True}),
    }
    panels({title: result.image for title, result in results.items()}).save(target)


def series(target: Path) -> None:
    scan = simulate("camera-video", {})
    films = {
        "The scene": scan.record.truth,
        "10% sampled, frame by frame": sparsescan.reconstruct(scan, {"joint": False}).image,
        "The same, solved together": sparsescan.reconstruct(scan).image,
    }
    frames = [
        panels(dict(zip(films, pictures, strict=True)), white=1).quantize(GREY_LEVELS)
        for pictures in zip(*films.values(), strict=True)
    ]
    frames[0].save(target, save_all=True, append_images=frames[1:], duration=FRAME_MS, loop=0)


def service(target: Path) -> None:
    from playwright.sync_api import expect, sync_playwright

    with Server(Path("jobs"), "--workers", 1) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(server.url)
        page.get_by_role("button", name="Start a simulated scan").click()
        expect(page.locator("#status")).to_have_text("done", timeout=120_000)
        page.wait_for_timeout(1000)  # for the last image to be drawn
        page.screenshot(path=target)


def demo(target: Path) -> None:
    sparsescan.command("demo", "-o", "demo")
    shutil.copy("demo/demo.png", target)


def plan(target: Path) -> None:
    sparsescan.command("plan", "camera", "--target-psnr", "29", "-o", str(target), "--force")


PICTURES: dict[str, Callable[[Path], None]] = {
    "tutorial-camera.png": tutorial_camera,
    "tutorial-mri.png": tutorial_mri,
    "tutorial-ci.png": tutorial_ci,
    "camera-symptoms.png": camera_symptoms,
    "mri-symptoms.png": mri_symptoms,
    "series.gif": series,
    "service.png": service,
    "demo.png": demo,
    "plan.png": plan,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            PICTURES[name](DOCS / "images" / name)
