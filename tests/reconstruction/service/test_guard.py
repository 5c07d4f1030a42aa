import shutil
import socket
from pathlib import PurePosixPath, PureWindowsPath

import h5py
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from reconstruction.service.guard import Access
from reconstruction.service.upload import stored_name


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:1"}, 200),
        ({"Host": "other.invalid"}, 400),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Authorization": ""}, 401),
        ({"Authorization": "Bearer open"}, 401),
    ],
)
def test_host_origin_and_token_are_checked(service, headers, status):
    assert service.http.get("/jobs", headers=headers).status_code == status


def test_only_the_page_needs_no_token_and_it_may_load_nothing_from_elsewhere(service):
    for path in ("/", "/docs", "/openapi.json", "/page/main.js"):
        answer = service.http.get(path, headers={"Authorization": ""})
        assert answer.status_code == 200
        assert "default-src 'none'; script-src 'self'" in answer.headers["content-security-policy"]
    assert service.http.get("/page/%2e%2e/store.py").status_code == 404


def test_which_names_mean_this_server():
    assert all(map(Access().knows, ["localhost", "127.0.0.1:80", "[::1]:8000"]))
    assert not any(map(Access().knows, ["", "192.0.2.1", "localhost.other.invalid", "[", "bench"]))
    assert all(map(Access("token", ("Bench",)).knows, ["192.0.2.1:80", "bench:80"]))


@pytest.mark.parametrize(
    "flags", [("--host", "0.0.0.0"), ("--host", "::"), ("--host", ""), ("--host", "0.0.0.0", "--token", "")]
)
def test_beyond_loopback_it_needs_a_token(cli, monkeypatch, flags):
    monkeypatch.delenv("SPARSESCAN_TOKEN", raising=False)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it tried to listen"))
    refusal = cli("serve", *flags)
    assert (refusal.status, refusal.err.count("\n")) == (2, 1)
    assert "token" in refusal.err


def test_a_port_or_a_jobs_folder_in_use_is_refused(service, cli, tmp_path):
    port = cli("serve", "--port", service.url.rpartition(":")[2], "--jobs", tmp_path)
    jobs = cli("serve", "--port", 0, "--jobs", service.jobs)
    assert (port.status, jobs.status) == (2, 2)
    assert "another --port" in port.err
    assert "another --jobs" in jobs.err


def test_a_large_upload_is_refused_whether_or_not_it_declares_its_size(service):
    head = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.npy"\r\n\r\n'
    chunks = [head, *[bytes(100_000)] * 11, b"\r\n--b--\r\n"]
    before = set(service.jobs.iterdir())
    for content in (b"".join(chunks), iter(chunks)):
        headers = {"Content-Type": "multipart/form-data; boundary=b"}
        assert service.http.post("/jobs", content=content, headers=headers).status_code == 413
    assert set(service.jobs.iterdir()) <= before


@given(st.text())
@example("../../a.npy")
@example("C:\\Users\\me\\..")
@example("NUL.txt")
@example("é" * 300 + ".h5")
def test_a_stored_name_is_one_plain_name(name):
    stored = stored_name(name)
    assert PurePosixPath(stored).name == PureWindowsPath(stored).name == stored
    assert stored.strip(".")
    assert len(stored.encode()) < 255


def test_an_upload_stays_in_its_folder_whatever_its_name(service, camera):
    job_id = service.submit(camera, name="../../Größe 1.h5")
    assert service.ended(job_id)["name"] == "../../Größe 1.h5"
    assert list(service.jobs.rglob("Größe*")) == [service.jobs / f"job-{job_id}" / "input" / "Größe 1.h5"]


def test_nothing_outside_the_folders_is_read(service, camera, tmp_path):
    """Each of these jobs would succeed if it could read the file that it points at."""
    kspace = np.random.default_rng(0).normal(size=(8, 8, 2)) @ [1, 1j]
    np.save(tmp_path / "k.npy", kspace)
    np.save(tmp_path / "mask.npy", np.ones((8, 8), bool))
    np.save(tmp_path / "masks.npy", np.eye(16, dtype=bool).reshape(16, 4, 4))
    np.savetxt(tmp_path / "log.txt", np.arange(1, 33))
    (tmp_path / "rig.toml").write_text(f"[sampling]\nkind = 'masks'\nfile = '{tmp_path / 'masks.npy'}'\n")
    with h5py.File(tmp_path / "far.h5", "w") as file:
        file["kspace"] = kspace
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["kspace"] = h5py.ExternalLink(str(tmp_path / "far.h5"), "kspace")
    shutil.copy(tmp_path / "k.npy", service.scans)
    (service.scans / "mask.npy").symlink_to(tmp_path / "mask.npy")
    (service.scans / "camera.h5").symlink_to(camera)

    for files, fields in [
        (["k.npy"], {"mask": str(tmp_path / "mask.npy")}),
        (["k.npy"], {"mask": f"../../../{tmp_path.name}/mask.npy"}),
        ([], {"scan": "k.npy", "mask": "mask.npy"}),
        (["log.txt"], {"config": str(tmp_path / "rig.toml")}),
        (["log.txt", "rig.toml"], {"config": "rig.toml"}),
    ]:
        job = service.ended(service.submit(*(tmp_path / name for name in files), **fields))
        assert "outside its folder" in job["error"]
    assert service.ended(service.submit(tmp_path / "link.h5"))["status"] == "failed"
    assert [scan["name"] for scan in service.http.get("/scans").json()] == ["k.npy"]
    for name in ("camera.h5", str(camera), f"../{tmp_path.name}/k.npy"):
        assert service.post(scan=name).status_code == 422
