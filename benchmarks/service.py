"""The service under load and through a kill, the rate of live images in a browser, and a batch.

python benchmarks/service.py [--live] [--screenshot docs/images/service.png]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from serving import PATIENCE_S, Server, submit_through_a_kill, until

from sparsescan import acquire, load_config

JOBS, CLIENTS, FILES = 200, 8, 24
COMMAND = [sys.executable, "-m", "sparsescan"]
# Notes the time whenever the count of measurements changes, which it does together with the images.
WATCH = """() => {
    window.shown = [];
    let last;
    new MutationObserver(() => {
        const now = document.getElementById("count").textContent;
        const live = document.getElementById("status").dataset.state === "live";
        if (live && now !== last && now.includes("measurements")) shown.push(performance.now() / 1000);
        last = now;
    }).observe(document.getElementById("count"), { childList: true });
}"""


def latency(server: Server, scan: Path) -> None:
    server.ended(server.submit(scan))
    times = []
    for _ in range(20):
        began = time.perf_counter()
        job_id = server.ended(server.submit(scan))["id"]
        server.http.get(f"/jobs/{job_id}/image.npy").raise_for_status()
        times.append(time.perf_counter() - began)
    print(f"one 128×128 job, from upload to image: median {1e3 * np.median(times):.0f} ms")


def load(server: Server, scan: Path) -> None:
    began, waits = time.perf_counter(), []
    ids = submit_through_a_kill(server, [scan] * JOBS, CLIENTS)
    server.job(ids[0])

    def last_has_ended() -> bool:
        asked = time.perf_counter()
        status = server.job(ids[-1])["status"]
        waits.append(time.perf_counter() - asked)
        return status not in ("queued", "running")

    until(last_has_ended)
    done = sum(server.ended(job_id)["status"] == "done" for job_id in ids)
    seconds = time.perf_counter() - began
    print(f"{JOBS} jobs from {CLIENTS} clients, one kill: {done} done in {seconds:.1f} s, restart included")
    median, worst = 1e3 * np.percentile(waits, [50, 99])
    print(f"a status request while all workers are busy: median {median:.1f} ms, 99% {worst:.1f} ms")


def live(server: Server, scans: Path, screenshot: str | None) -> None:
    def watch(name: str, start: Callable[[], object]) -> None:
        page.goto(server.url)
        page.evaluate(WATCH)
        start()
        page.wait_for_selector("#status:is([data-state=done], [data-state=failed])")
        shown = page.evaluate("shown")
        print(f"live {name}: {len(shown)} images, {(len(shown) - 1) / (shown[-1] - shown[0]):.1f} a second")

    def acquire_elsewhere() -> None:
        pace = ["--set", "device.realtime=true", "--set", "device.pattern_rate_hz=600"]
        with subprocess.Popen(
            [*COMMAND, "acquire", "camera", "-o", scans / "bench.h5", *pace], stdout=subprocess.DEVNULL
        ):
            page.click("#scans button:has([data-state=live])")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.set_default_timeout(1e3 * PATIENCE_S)
        watch("128×128 camera in another process", acquire_elsewhere)
        for name in ("camera", "camera-scrambled", "mri", "mri-radial", "mri-spiral"):
            watch(f"preset {name}", lambda name=name: page.click(f"#presets button[value={name}]"))
        if screenshot:
            page.goto(server.url)
            page.click("#presets button[value=camera-scrambled]")
            page.wait_for_function("() => document.getElementById('progress').value > 0.75")
            page.mouse.move(700, 20)
            page.screenshot(path=screenshot)


def batch(folder: Path) -> None:
    paths = [folder / f"{seed}.h5" for seed in range(FILES)]
    for seed, path in enumerate(paths):
        acquire(load_config("mri", {"seed": seed}), path)
    for label, flags in (("1 core", ["--workers", "1"]), ("all cores", ["--force"]), ("all up to date", [])):
        began = time.perf_counter()
        command = [*COMMAND, "reconstruct", *paths, "-o", folder / "images", *flags]
        subprocess.run(command, check=True, capture_output=True)
        print(f"a batch of {FILES} 8-coil 128×128 scans, {label}: {time.perf_counter() - began:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--screenshot", help="take only the live figures, and a picture of the page")
    parser.add_argument("--live", action="store_true", help="take only the live figures")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (scans := folder / "scans").mkdir()
        acquire("camera", scan := scans / "camera.h5")
        with Server(folder / "jobs", "--scans", scans) as server:
            server.ended(server.submit(preset="camera"))
            live(server, scans, arguments.screenshot)
            if arguments.live or arguments.screenshot:
                return
            latency(server, scan)
            load(server, scan)
        batch(folder)


if __name__ == "__main__":
    main()
