"""The page in real headless Chromium."""

import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from acquisition.config import load_config
from acquisition.scan.read import read_scan
from acquisition.scan.write import write_scan
from acquisition.session import acquire
from benchmarks.serving import PATIENCE_S, until

MARKUP = "<img src=x onerror=alert(1)><b>bold"
expect.set_options(timeout=1e3 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser(tool):
    program = tool("chromium")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[offline])


@pytest.fixture
def page(browser, service):
    """Logged in. A script error, a dialog or a request to another server fails the test."""
    with browser.new_context(viewport={"width": 1280, "height": 800}, reduced_motion="reduce") as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(1e3 * PATIENCE_S)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
        page.on("request", lambda request: service.url in request.url or faults.append(request))
        page.goto(service.url)
        page.get_by_label("Token", exact=True).fill(service.token)
        page.keyboard.press("Enter")
        expect(page.locator("#link")).to_have_text("connected")
        yield page
    assert not faults


def pixels(page, canvas):
    """What a canvas has drawn, in grey, without its empty margins."""
    url = page.evaluate("id => document.getElementById(id).toDataURL()", canvas)
    picture = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return picture.crop(picture.getbbox()).convert("L")


def shows(page, canvas, image):
    drawn = np.asarray(pixels(page, canvas).resize(image.shape[::-1], Image.Resampling.NEAREST))
    return drawn.any() and np.corrcoef(drawn.ravel(), np.clip(image, 0, None).ravel())[0, 1] > 0.999


def done(page, after=None):
    """The id of the job that the page shows, once it is done."""
    until(lambda: page.evaluate("location.hash")[1:] not in ("", after))
    job_id = page.evaluate("location.hash")[1:]
    expect(page.locator(f"#jobs button[value='{job_id}'][aria-current=true]")).to_contain_text("done")
    expect(page.locator("#status")).to_have_text("done")
    return job_id


def test_a_newcomer_watches_a_simulated_scan_sharpen(page):
    expect(page.get_by_role("heading", name="No scan open")).to_be_visible()
    page.get_by_role("button", name="Start a simulated scan").click()
    expect(page.locator("#display")).to_be_visible()
    pictures = set()
    until(lambda: pictures.add(pixels(page, "image").tobytes()) or len(pictures) >= 3)


def test_a_running_acquisition_is_chosen_stopped_and_run_again(page, service):
    def watch(block):
        page.locator("#scans button", has_text="live").click()
        expect(page.locator("#count")).to_contain_text(f"{block.measured} of {block.planned}")
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#status")).to_have_text("cancelled")
        assert np.ptp(pixels(page, "image")) > 100
        return True

    config = load_config("camera", {"sampling.shape": [32, 32], "block": 100, "frames": 3})
    scan = acquire(config, service.scans / "watched.h5", on_block=watch)
    stopped = page.evaluate("location.hash")[1:]
    page.get_by_role("button", name="Run again").click()
    assert service.job(done(page, stopped))["result"]["measured"] == scan.record.measured


def test_drop_a_file_change_the_prior_and_download(page, service, camera):
    transfer = page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(atob(text), c => c.charCodeAt(0))], "dropped.h5"));
            return transfer;
        }""",
        base64.b64encode(camera.read_bytes()).decode(),
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})
    first = done(page)
    assert shows(page, "image", service.image(first))
    assert shows(page, "linear", service.image(service.submit(camera, prior="none")))
    assert all(np.ptp(pixels(page, plot)) > 100 for plot in ("sampling", "readings", "convergence"))
    expect(page.locator("#figures")).to_contain_text(f"{service.job(first)['result']['psnr_db']:.1f} dB")

    page.get_by_label("Prior").select_option("tv")
    page.locator("[name=weight]").fill("0.2")
    page.keyboard.press("Enter")
    second = done(page, first)
    assert service.job(second)["options"] == {"prior": "tv", "weight": 0.2}
    until(lambda: shows(page, "image", service.image(second)))
    assert not shows(page, "image", service.image(first))
    with page.expect_download() as download:
        page.get_by_role("button", name="NPY").click()
    assert download.value.suggested_filename == "dropped-image.npy"
    np.testing.assert_array_equal(np.load(download.value.path()), service.image(second))

    page.set_input_files("#files", camera)  # another scan does not inherit that job's settings
    assert service.job(done(page, second))["options"] == {}
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_role("heading", name="No scan open")).to_be_visible()


def test_a_volume_is_opened_and_explored_by_keyboard_alone(page, service, volume):
    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    shutil.copy(volume, service.scans)
    expect(page.locator("#scans")).to_contain_text("volume.h5")
    tab_to("#scans button")
    page.keyboard.press("Enter")
    image = service.image(done(page))
    assert shows(page, "image", image[1])
    tab_to("#image")
    page.keyboard.press("PageUp")
    until(lambda: shows(page, "image", image[2]))
    assert not shows(page, "image", image[1])
    views = {pixels(page, "linear").tobytes()}
    for key in ("+", "+", "+", "ArrowLeft"):
        page.keyboard.press(key)
        views.add(pixels(page, "linear").tobytes())
    assert len(views) == 5
    page.keyboard.press("0")
    assert shows(page, "image", image[2])
    before = np.mean(pixels(page, "image"))
    tab_to("#level")
    page.keyboard.press("PageDown")
    assert np.mean(pixels(page, "image")) > before + 5


def test_html_in_a_name_in_metadata_and_in_errors_shows_as_text(page, service, camera, tmp_path):
    scan = read_scan(camera)
    record = replace(scan.record, identity={MARKUP: MARKUP}, notes=(MARKUP,))
    write_scan(tmp_path / "scan.h5", replace(scan, record=record))
    content = (tmp_path / "scan.h5").read_bytes()
    page.set_input_files("#files", {"name": f"{MARKUP}.h5", "mimeType": "text/html", "buffer": content})
    done(page)
    for place in ("#name", "#jobs", "#device", "#notes"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("body b:text('bold'), img[src=x]").count() == 0

    np.savez(tmp_path / "two.npz", **{MARKUP: np.eye(4) + 1j, "other": np.eye(4) + 1j})
    page.set_input_files("#files", tmp_path / "two.npz")
    expect(page.get_by_role("heading", name="This job failed")).to_be_visible()
    expect(page.locator("#waiting")).to_contain_text(MARKUP)
    expect(page.get_by_role("button", name="NPY")).to_be_disabled()
    assert page.locator("body b:text('bold'), img[src=x]").count() == 0


def test_refusals_an_absent_server_and_the_reference_page(page, service):
    page.set_input_files("#files", {"name": "big.npy", "mimeType": "", "buffer": bytes(1_100_000)})
    expect(page.locator("#alert")).to_contain_text("over 1 MB")
    page.context.set_offline(True)
    expect(page.locator("#link")).to_have_text("offline")
    page.context.set_offline(False)
    expect(page.locator("#link")).to_have_text("connected")
    page.get_by_role("link", name="API").click()
    expect(page.get_by_role("heading", name="POST /jobs", exact=True)).to_be_visible()
    expect(page.get_by_role("cell", name="virtual_coils")).to_be_visible()
