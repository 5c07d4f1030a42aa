"""A real `sparsescan serve` on a free loopback port, for the service's benchmark and tests."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import httpx

PATIENCE_S = 180  # a first run compiles the kernels, perhaps on a busy machine


def until(probe: Callable[[], Any], period_s: float = 0.02) -> Any:
    """The first true value that `probe` returns."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {probe}")
        time.sleep(period_s)
    return value


class Server:
    def __init__(self, jobs: Path, *flags: object, token: str | None = None) -> None:
        self.jobs = jobs
        arguments = ["serve", "--port", 0, "--jobs", jobs, *flags, *(["--token", token] if token else [])]
        self._command = [sys.executable, "-m", "sparsescan", *map(str, arguments)]
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(headers=headers, timeout=PATIENCE_S, trust_env=False)

    def start(self) -> None:
        self.process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True)
        with self.process.stdout:
            self.url = self.process.stdout.readline().strip()
        assert self.url.startswith("http://127.0.0.1:"), "the server did not start"
        self.http.base_url = self.url

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.http.close()
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()

    def post(
        self, path: Path | None = None, *extra: Path, name: str | None = None, **fields: Any
    ) -> httpx.Response:
        files = [("file", (name or path.name, path.read_bytes()))] if path else []
        files += [("extra", (other.name, other.read_bytes())) for other in extra]
        return self.http.post("/jobs", files=files or None, data=fields)

    def submit(self, *files: Path, **fields: Any) -> str:
        answer = self.post(*files, **fields)
        assert answer.status_code == 200, answer.text
        return answer.json()["id"]

    def job(self, job_id: str) -> Any:
        return self.http.get(f"/jobs/{job_id}").json()

    def ended(self, job_id: str) -> Any:
        return until(lambda: (job := self.job(job_id))["status"] not in ("queued", "running") and job)


def submit_through_a_kill(server: Server, paths: list[Path], clients: int, **fields: Any) -> list[str]:
    """Submit each file, and kill and restart the server once half are accepted. Returns the jobs' ids."""
    accepted, up = [], threading.Event()
    up.set()

    def client(path: Path) -> str:
        while up.wait(PATIENCE_S):
            try:
                accepted.append(job_id := server.submit(path, **fields))
                return job_id
            except httpx.TransportError:
                if up.is_set() and server.process.poll() is not None:
                    raise
        raise TimeoutError("the server did not come back")

    with ThreadPoolExecutor(clients) as pool:
        futures = [pool.submit(client, path) for path in paths]
        until(lambda: len(accepted) >= len(paths) // 2 or all(f.done() for f in futures), 0.001)
        up.clear()
        server.process.kill()
        server.process.wait()
        server.start()
        up.set()
        return [future.result() for future in futures]
