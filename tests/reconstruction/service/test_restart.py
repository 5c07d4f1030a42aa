import sqlite3
from contextlib import closing

import numpy as np
import psutil
import pytest

from benchmarks.serving import submit_through_a_kill, until
from devices.errors import InputError
from reconstruction.service.store import Job, Store


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_200_jobs_from_8_clients_survive_a_kill(service_class, tmp_path):
    """Each file has an image of its own, so a job that got another's input would show."""
    images = np.random.default_rng(0).random((201, 8, 8)) + 1
    paths = [tmp_path / f"{number}.npy" for number in range(201)]
    for path, image in zip(paths, images, strict=True):
        np.save(path, np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho")))
    with service_class(tmp_path / "jobs", "--workers", 1) as service:
        finished = service.ended(service.submit(paths[200], prior="none"))
        simulation = service.submit(preset="camera")
        until(lambda: service.job(simulation)["result"])
        first, workers = service.process, psutil.Process(service.process.pid).children()
        ids = submit_through_a_kill(service, paths[:200], clients=8, prior="none")
        assert first.returncode < 0
        assert len(set(ids)) == 200
        assert service.job(finished["id"]) == finished
        for job_id, image in zip([*ids, finished["id"]], images, strict=True):
            np.testing.assert_allclose(service.image(job_id), image, rtol=1e-4)
        assert service.ended(simulation)["result"]["complete"]
        workers += psutil.Process(service.process.pid).children()
    assert service.process.returncode == 0
    until(lambda: all(map(has_ended, workers)))


def test_a_reopened_store_queues_what_was_running_and_drops_only_what_was_never_accepted(tmp_path):
    with closing(Store(tmp_path, 10)) as store:
        for name in ("running", "cancelled"):
            with store.reserve() as job_id:
                store.accept(Job(job_id, name, "a.h5", {"weight": 0.5}))
        store.end(job_id, "cancelled")
        store.end(job_id, "done")
        assert store.claim(live=False).name == "running"
    (tmp_path / f"job-{'0' * 16}").mkdir()
    (tmp_path / "job-notes").mkdir()
    with closing(Store(tmp_path, 10)) as store:
        jobs = store.newest(10)
    assert [(job.status, job.options) for job in jobs] == [
        (s, {"weight": 0.5}) for s in ("cancelled", "queued")
    ]
    assert {path.name for path in tmp_path.glob("job-*")} == {"job-notes", *(f"job-{job.id}" for job in jobs)}


def test_a_damaged_or_newer_store_is_refused_and_kept(tmp_path):
    (tmp_path / "jobs.sqlite").write_text("not a database")
    with pytest.raises(InputError, match="cannot open the jobs"):
        Store(tmp_path, 1)
    assert (tmp_path / "jobs.sqlite").read_text() == "not a database"
    (tmp_path / "jobs.sqlite").unlink()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer"):
        Store(tmp_path, 1)
