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


def pixels(page, canvas, mode="L"):
    """What a canvas has drawn, without its empty margins."""
    url = page.evaluate("id => document.getElementById(id).toDataURL()", canvas)
    picture = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return picture.crop(picture.getbbox()).convert(mode)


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

    page.locator("[name=prior]").select_option("tv")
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
    page.get_by_role("button", name="Delete this job").click()
    page.keyboard.press("Enter")  # the safe answer has the focus
    assert len(service.http.get("/jobs").json()) == 4
    page.get_by_role("button", name="Delete this job").click()
    page.get_by_role("button", name="Delete it").click()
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


def test_each_of_several_recordings_becomes_a_job_and_a_leftover_is_named(
    page, service, camera, volume, tmp_path
):
    np.save(tmp_path / "my_mask.npy", np.eye(4))
    patterned = shutil.copy(camera, tmp_path / "patterned.h5")
    page.set_input_files("#files", [camera, volume, patterned, tmp_path / "my_mask.npy"])
    expect(page.locator("#alert")).to_contain_text("No job was made of my_mask.npy.")
    jobs = service.http.get("/jobs").json()
    assert {job["name"] for job in jobs} == {"camera.h5", "volume.h5", "patterned.h5"}
    assert [service.ended(job["id"])["status"] for job in jobs] == ["done"] * 3


def test_a_warning_stands_by_the_image_and_its_button_mends_it(page, service, camera, tmp_path):
    scan = read_scan(camera)
    write_scan(tmp_path / "late.h5", replace(scan, readings=np.roll(scan.readings, 1, axis=1)))
    page.set_input_files("#files", tmp_path / "late.h5")
    first = done(page)
    expect(page.locator("main #warnings")).to_be_in_viewport()
    page.get_by_role("button", name="Run with --delay 1").click()
    assert service.job(done(page, first))["options"] == {"prior": "wavelet", "delay": 1}
    expect(page.locator("#warnings")).to_be_hidden()


def test_only_options_that_apply_are_shown_and_a_plain_inverse_is_called_so(page, camera, tmp_path):
    def offered():
        return set(page.eval_on_selector_all(".field:not([hidden]) [name]", "all => all.map(c => c.name)"))

    page.set_input_files("#files", camera)
    first = done(page)
    expect(page.locator("#image-label")).to_contain_text("ℓ1")
    assert {"delay", "iterations"} <= offered()
    assert not {"maps", "order", "centred"} & offered()
    disc = np.hypot(*np.indices((32, 32)) - 15) < 9
    np.save(tmp_path / "full.npy", np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(disc))))
    page.set_input_files("#files", tmp_path / "full.npy")
    done(page, first)
    expect(page.locator("#image-label")).to_have_text("Plain inverse")
    assert {"maps", "centred", "axes"} <= offered()
    assert not {"delay", "order", "sync"} & offered()
    for button in page.locator("#downloads button").all():
        with page.expect_download() as download:
            button.click()
        assert download.value.path().stat().st_size > 100


def test_a_colour_film_plays_and_plots_a_pixel_also_on_a_phone(page, service, camera, tmp_path):
    scan, tints = read_scan(camera), np.array([[1, 0.2, 0.2], [0.2, 1, 0.2], [0.2, 0.2, 1]])
    record = replace(
        scan.record, identity={"channel_names": '["red", "green", "blue"]'}, truth=None, config=None
    )
    film = replace(
        scan,
        readings=scan.readings * tints[:, None],
        held=scan.held.repeat(3, 0),
        times_s=None,
        record=record,
    )
    write_scan(tmp_path / "film.h5", film)
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_input_files("#files", tmp_path / "film.h5")
    done(page)
    page.get_by_role("button", name="Play").click()
    hues = set()
    until(lambda: hues.add(np.mean(pixels(page, "image", "RGB"), axis=(0, 1)).argmax()) or len(hues) == 3)
    page.get_by_role("button", name="Play").click()
    page.locator("#image").click(position={"x": 187, "y": 100})
    expect(page.locator("#courses figcaption b")).to_have_text(["Time course", "Spectrum"])
    expect(page.locator("#courses")).to_contain_text("x 16")
    page.get_by_role("button", name="Colour", exact=True).click()
    until(lambda: not np.ptp(pixels(page, "image", "RGB"), axis=2).any())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
