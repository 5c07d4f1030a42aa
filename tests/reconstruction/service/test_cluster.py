"""A real scheduler and real worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

from benchmarks.serving import PATIENCE_S, until
from reconstruction.tasks import cluster

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def dask(tmp_path):
    """The scheduler's process, a client, and the workers' processes by address."""
    processes, file = [], tmp_path / "scheduler.json"

    def start(kind, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--scheduler-file", file]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(subprocess.Popen([*command, *LOOPBACK, *flags], env=environment))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(file), timeout=PATIENCE_S, set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE_S)
            by_pid = {process.pid: process for process in processes}
            yield (
                processes[0],
                client,
                {address: by_pid[pid] for address, pid in client.run(os.getpid).items()},
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_images_although_a_worker_is_killed(
    dask, service_class, cli, camera, volume, tmp_path
):
    scheduler, client, workers = dask
    address, (doomed_address, doomed) = client.scheduler.address, workers.popitem()
    (bad := tmp_path / "bad.npy").touch()
    expected = {}
    for path in (camera, volume):
        cli("reconstruct", path, "-o", tmp_path / f"{path.stem}.npy")
        expected[path] = np.load(tmp_path / f"{path.stem}.npy")

    def kill_it_with_work_in_hand():
        try:
            until(lambda: client.processing()[doomed_address])
        finally:
            doomed.kill()

    doomed.send_signal(signal.SIGSTOP)  # so that it cannot finish its share first
    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_it_with_work_in_hand)
        batch = cli(
            "reconstruct", camera, bad, volume, "-o", tmp_path / "out", "--scheduler", address, "--json"
        )
        killing.result()
    assert [file["status"] for file in json.loads(batch.out)["files"]] == ["done", "failed", "done"]
    for path, image in expected.items():
        np.testing.assert_allclose(np.load(tmp_path / "out" / f"{path.stem}.npy"), image, atol=1e-4)

    def parts_solved():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    assert parts_solved() == 4
    assert cli("reconstruct", volume, "-o", tmp_path / "one.npy", "--scheduler", address).status == 0
    np.testing.assert_allclose(np.load(tmp_path / "one.npy"), expected[volume], atol=1e-4)
    assert parts_solved() == 7

    with service_class(tmp_path / "jobs", "--workers", 1, "--scheduler", address) as service:
        np.testing.assert_allclose(service.image(service.submit(volume)), expected[volume], atol=1e-4)
        assert parts_solved() == 13  # the linear inverse too
        endless = service.submit(camera, **service.endless)
        until(lambda: any(client.processing().values()))
        client.close()
        scheduler.kill()
        assert "lost the Dask scheduler" in service.ended(endless)["error"]


def test_an_absent_scheduler_is_one_line(cli, camera, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        absent = cli("reconstruct", camera, "-o", tmp_path / "a.npy", "--scheduler", f"tcp://{address}")
        wrong = cli("reconstruct", camera, "-o", tmp_path / "a.npy", "--scheduler", f"gopher://{address}")
    assert (absent.status, absent.err.count("\n"), wrong.status, wrong.err.count("\n")) == (1, 1, 2, 1)
    assert "no Dask scheduler answers" in absent.err
