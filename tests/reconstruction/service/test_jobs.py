import base64
import io
import json
import signal
import sys
from dataclasses import fields

import numpy as np
import psutil
import pytest
from PIL import Image

from acquisition.formats.options import ReadOptions
from benchmarks.serving import until
from reconstruction.settings import Settings


@pytest.mark.parametrize(
    ("scan", "options"), [("camera", {}), ("camera", {"prior": "tv", "weight": 0.02}), ("volume", {})]
)
def test_the_api_and_the_command_give_the_same_image(service, cli, request, tmp_path, scan, options):
    path = request.getfixturevalue(scan)
    job_id = service.submit(path, **options)
    flags = [f"--{name}={value}" for name, value in options.items()]
    printed = json.loads(cli("reconstruct", path, "-o", tmp_path / "image.npy", "--json", *flags).out)
    np.testing.assert_allclose(service.image(job_id), np.load(tmp_path / "image.npy"), atol=1e-4)
    job = service.job(job_id)
    assert (job["name"], job["options"]) == (path.name, options)
    assert job["result"]["settings"] == printed["settings"]
    assert job["result"]["psnr_db"] == pytest.approx(printed["psnr_db"], abs=0.01)


def test_a_png_shows_the_chosen_slice(service, volume):
    image = service.image(job_id := service.submit(volume))
    answer = service.http.get(f"/jobs/{job_id}/image.png?slice=2")
    assert answer.headers["content-type"] == "image/png"
    picture = np.asarray(Image.open(io.BytesIO(answer.content)))
    np.testing.assert_allclose(picture / 65535, image[2] / image[2].max(), atol=1e-4)
    for wrong in ("image.png?slice=3", "image.png?slice=-1", "image.bmp", "image.cfl"):
        answer = service.http.get(f"/jobs/{job_id}/{wrong}")
        assert (answer.status_code, type(answer.json()["detail"])) == (422, str)
    until(lambda: not any((service.jobs / "job-downloads").iterdir()))


def test_a_complex_image_is_shown_by_magnitude_and_downloads_in_every_format(service, volume):
    image = service.image(job_id := service.submit(volume, phase="true"))
    assert image.dtype == np.complex64
    shown = service.http.get(f"/jobs/{job_id}/view?slice=0").json()["image"]["float32"]
    np.testing.assert_allclose(np.frombuffer(base64.b64decode(shown), "<f4"), np.abs(image[0]).ravel(), 1e-6)
    marks = {"tif": b"II*", "h5": b"\x89HDF", "mat": b"MATLAB", "nii.gz": b"\x1f\x8b", "mrd": b"\x89HDF"}
    for ending, mark in marks.items():
        assert service.http.get(f"/jobs/{job_id}/image.{ending}").content.startswith(mark)


def test_options_name_files_that_are_uploaded_beside_the_recording(service, tmp_path):
    kspace = np.random.default_rng(0).normal(size=(16, 16, 2)) @ [1, 1j]
    mask = np.arange(256).reshape(16, 16) % 3 > 0
    np.save(tmp_path / "k.npy", kspace)
    np.save(tmp_path / "lines.npy", mask)
    options = {"mask": "lines.npy", "prior": "none", "centred": "true"}
    first = service.submit(tmp_path / "k.npy", tmp_path / "lines.npy", **options)
    expected = np.abs(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace * mask), norm="ortho")))
    np.testing.assert_allclose(service.image(first), expected, atol=1e-5)
    again = service.submit(job=first, **options)
    service.http.delete(f"/jobs/{first}")
    np.testing.assert_allclose(service.image(again), expected, atol=1e-5)


def test_a_log_is_read_with_an_uploaded_config(service, cli, tmp_path):
    config, log = tmp_path / "rig.toml", tmp_path / "log.csv"
    config.write_text('[sampling]\nkind = "hadamard"\norder = "sequency"\nshape = [8, 8]\nratio = 1.0\n')
    np.savetxt(log, 100 + np.random.default_rng(0).random(128))
    assert (
        cli("reconstruct", log, "-o", tmp_path / "a.npy", "--config", config, "--prior", "none").status == 0
    )
    image = service.image(service.submit(log, config, config="rig.toml", prior="none"))
    np.testing.assert_allclose(image, np.load(tmp_path / "a.npy"), atol=1e-5)


def test_the_form_has_every_option_of_the_command(service):
    body = service.http.get("/openapi.json").json()["paths"]["/jobs"]["post"]["requestBody"]
    offered = body["content"]["multipart/form-data"]["schema"]["properties"]
    wanted = {field.name for field in fields(Settings) + fields(ReadOptions)} - {"plan"}
    assert wanted | {"config", "validate", "file"} <= offered.keys()


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({"wieght": 1}, "did you mean 'weight'"),
        ({"prior": "wavlet"}, "did you mean 'wavelet'"),
        ({"weight": "nan"}, "finite"),
        ({"reweight": "1.5"}, "integer"),
        ({"weight": 1, "noise": 1}, "not both"),
        ({"shape": "big"}, "64x64"),
        ({"preset": "camera"}, "exactly one"),
        ({"prior": ["tv", "none"]}, "twice"),
        ({"axes": "x" * 5000}, "too long"),
    ],
)
def test_a_bad_option_is_refused_at_once_and_leaves_nothing(service, camera, form, words):
    before = set(service.jobs.iterdir())
    answer = service.post(camera, **form)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
    assert set(service.jobs.iterdir()) <= before


def test_a_malformed_request_is_told_what_to_send(service):
    multipart = {"Content-Type": "multipart/form-data; boundary=b"}
    begun = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.npy"\r\n\r\n123'
    for request, words in [
        ({}, "exactly one"),
        ({"json": {"prior": "tv"}}, "multipart"),
        ({"data": {"file": "scan.h5"}}, "file=@"),
        ({"data": {"preset": "camera-serial"}}, "no preset"),
        ({"data": {"job": "0"}}, "no job"),
        ({"content": begun, "headers": multipart}, "cut short"),
        ({"content": b"--b\r\nno colon\r\n\r\n", "headers": multipart}, "malformed"),
    ]:
        answer = service.http.post("/jobs", **request)
        assert answer.status_code == 422
        assert words in answer.json()["detail"]
    assert service.http.get("/jobs").json() == []


def test_a_bad_file_fails_its_job_alone(service, camera, tmp_path):
    (bad := tmp_path / "cut.h5").write_bytes(camera.read_bytes()[:3000])
    failing, good = service.submit(bad), service.submit(camera)
    job = service.ended(failing)
    assert job["status"] == "failed"
    assert job["error"].startswith("cut.h5 is truncated")
    assert service.http.get(f"/jobs/{failing}/image.npy").status_code == 409
    assert service.image(good).shape == (32, 32)


def test_while_the_worker_is_busy_jobs_queue_up_and_can_be_cancelled_and_deleted(service, camera):
    busy = service.occupy(camera)
    cancelled, deleted, kept = (service.submit(camera) for _ in range(3))
    refused = service.post(camera)
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    listed = [(job["id"], job["status"]) for job in service.http.get("/jobs").json()]
    assert listed == [(kept, "queued"), (deleted, "queued"), (cancelled, "queued"), (busy, "running")]
    assert [job["id"] for job in service.http.get("/jobs?limit=1&offset=1").json()] == [deleted]
    first = service.job(busy)["progress"]["iteration"]
    until(lambda: service.job(busy)["progress"]["iteration"] > first)

    assert service.http.post(f"/jobs/{cancelled}/cancel").json()["status"] == "cancelled"
    for job_id in (deleted, busy):
        assert service.http.delete(f"/jobs/{job_id}").status_code == 204
        assert service.http.get(f"/jobs/{job_id}").status_code == 404
    assert service.image(kept).any()
    assert service.http.post(f"/jobs/{kept}/cancel").json()["status"] == "done"
    assert service.job(cancelled)["status"] == "cancelled"
    assert not any((service.jobs / f"job-{job_id}").exists() for job_id in (busy, deleted))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSEGV")
def test_a_file_that_crashes_its_worker_fails_alone(service, camera):
    doomed, waiting = service.occupy(camera), service.submit(camera)

    def crash_whoever_reads_it():
        for child in psutil.Process(service.process.pid).children():
            try:
                if doomed in child.cwd():
                    child.send_signal(signal.SIGSEGV)
            except psutil.Error:
                pass  # it has just ended
        return service.job(doomed)["status"] == "failed"

    until(crash_whoever_reads_it)
    assert "crashed twice on this file (Segmentation fault" in service.job(doomed)["error"]
    assert service.image(waiting).any()


def test_a_pixel_is_followed_through_the_slices(service, volume):
    image = service.image(job_id := service.submit(volume))
    (course,) = service.http.get(f"/jobs/{job_id}/pixel?y=9&x=20&slice=2").json()
    assert (course["values"], course["at"]) == (image[:, 9, 20].tolist(), 2)
    assert service.http.get(f"/jobs/{job_id}/pixel?y=32&x=0").status_code == 422
