"""Jobs on disk: one SQLite row and one folder each. A job is accepted once its row is committed."""

import json
import os
import re
import secrets
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from devices.errors import InputError, SparsescanError

Status = Literal["queued", "running", "done", "failed", "cancelled"]

_VERSION = 1
_COLUMNS = "id, name, source, options, preset, created, status, live, result, error"
_ACTIVE = "status IN ('queued', 'running')"
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS jobs (
    id TEXT PRIMARY KEY, name TEXT NOT NULL, source TEXT NOT NULL, options TEXT NOT NULL, preset TEXT,
    created TEXT NOT NULL, status TEXT NOT NULL, live INTEGER NOT NULL, result TEXT, error TEXT
);
CREATE INDEX IF NOT EXISTS jobs_by_status ON jobs (status);
PRAGMA user_version = {_VERSION};
"""


class QueueFullError(SparsescanError):
    """No more jobs are accepted until some have finished."""


@dataclass(frozen=True)
class Job:
    id: str
    name: str  # as the client spelled it; for display only
    source: str  # a name among the job's inputs, or the absolute path of a file in the scans folder
    options: dict[str, Any]
    preset: str | None = None  # the job first simulates this, into `source`
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    status: Status = "queued"
    live: bool = False  # its scan is still being acquired
    result: dict[str, Any] | None = None
    error: str | None = None


class Store:
    """Safe to use from many threads of one process; a second process is refused."""

    def __init__(self, root: Path, queue_limit: int) -> None:
        self.root, self._queue_limit = root.resolve(), queue_limit
        self.scratch = self.root / "job-downloads"  # files on their way to a client
        self._lock = threading.RLock()
        self._reserved: set[str] = set()
        try:
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._owner = sqlite3.connect(self.root / "lock.sqlite", timeout=0.5, check_same_thread=False)
        except (OSError, sqlite3.Error):
            raise InputError(
                f"cannot keep jobs in {root}: give --jobs a folder that you can write to"
            ) from None
        # A transaction left open is a portable lock that the system drops when the process dies.
        try:
            self._owner.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            self._owner.close()
            raise InputError(f"another server keeps its jobs in {root}: choose another --jobs") from None
        try:
            self._db = sqlite3.connect(root / "jobs.sqlite", isolation_level=None, check_same_thread=False)
            if self._db.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise InputError(f"a newer sparsescan wrote {root}: upgrade, or choose another --jobs")
            self._db.executescript(_SCHEMA)
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot open the jobs in {root} ({error}): choose another --jobs") from None
        self._recover()

    def _recover(self) -> None:
        """Queue again what was running, and clear away uploads that were never accepted."""
        self._db.execute("UPDATE jobs SET status = 'queued' WHERE status = 'running'")
        shutil.rmtree(self.scratch, ignore_errors=True)
        known = {row[0] for row in self._db.execute("SELECT id FROM jobs")}
        for folder in self.root.glob("job-*"):
            if re.fullmatch("job-[0-9a-f]{16}", folder.name) and folder.name[4:] not in known:
                shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self._db.close()
        self._owner.close()

    def folder(self, job_id: str) -> Path:
        return self.root / f"job-{job_id}"

    def inputs(self, job_id: str) -> Path:
        return self.folder(job_id) / "input"

    def source(self, job: Job) -> Path:
        return self.inputs(job.id) / job.source

    @contextmanager
    def reserve(self) -> Iterator[str]:
        """A place in the queue, and the id of an empty folder. Both are given up unless it is accepted."""
        job_id = secrets.token_hex(8)
        with self._lock:
            active = self._db.execute(f"SELECT count(*) FROM jobs WHERE {_ACTIVE}").fetchone()[0]
            if active + len(self._reserved) >= self._queue_limit:
                raise QueueFullError(
                    f"the queue is full (--max-queue {self._queue_limit}): try again when a job has ended"
                )
            self._reserved.add(job_id)
        try:
            self.inputs(job_id).mkdir(parents=True)
            yield job_id
        finally:
            if job_id in self._reserved:
                self._reserved.discard(job_id)
                shutil.rmtree(self.folder(job_id), ignore_errors=True)

    def accept(self, job: Job) -> None:
        """Queue a job with a reserved id. Once this returns, it survives a kill or a power cut."""
        for path in (*self.inputs(job.id).iterdir(), self.inputs(job.id), self.folder(job.id), self.root):
            _sync(path)
        row = [json.dumps(value) if isinstance(value, dict) else value for value in astuple(job)]
        with self._lock:
            self._db.execute(f"INSERT INTO jobs ({_COLUMNS}) VALUES ({', '.join('?' * len(row))})", row)
            self._reserved.discard(job.id)

    def _select(self, clause: str, *values: object) -> list[Job]:
        with self._lock:
            rows = self._db.execute(f"SELECT {_COLUMNS} FROM jobs {clause}", values).fetchall()
        jobs = []
        for job_id, name, source, options, preset, created, status, live, result, error in rows:
            job = Job(job_id, name, source, json.loads(options), preset, created, status, bool(live))
            jobs.append(replace(job, result=json.loads(result or "null"), error=error))
        return jobs

    def get(self, job_id: str) -> Job | None:
        return next(iter(self._select("WHERE id = ?", job_id)), None)

    def newest(self, limit: int, offset: int = 0) -> list[Job]:
        return self._select("ORDER BY rowid DESC LIMIT ? OFFSET ?", limit, offset)

    def following(self) -> dict[Path, str]:
        """The id of the newest live job of each scan."""
        return {self.source(job): job.id for job in self._select(f"WHERE {_ACTIVE} AND live ORDER BY rowid")}

    def is_running(self, job_id: str) -> bool:
        return bool(self._select("WHERE id = ? AND status = 'running'", job_id))

    def claim(self, *, live: bool) -> Job | None:
        """Mark the oldest queued job of one kind as running, and return it."""
        with self._lock:
            for job in self._select("WHERE status = 'queued' AND live = ? ORDER BY rowid LIMIT 1", live):
                self._db.execute("UPDATE jobs SET status = 'running' WHERE id = ?", (job.id,))
                return job
        return None

    def end(
        self, job_id: str, status: Status, *, result: dict[str, Any] | None = None, error: str | None = None
    ) -> None:
        """End a queued or running job. One that has ended stays as it ended."""
        change = f"UPDATE jobs SET status = ?, live = 0, result = ?, error = ? WHERE id = ? AND {_ACTIVE}"
        error = error and error.encode(errors="replace").decode()  # a path need not be valid Unicode
        with self._lock:
            self._db.execute(change, (status, result and json.dumps(result), error, job_id))

    def delete(self, job_id: str) -> None:
        with self._lock:
            self._db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))
        shutil.rmtree(self.folder(job_id), ignore_errors=True)


def _sync(path: Path) -> None:
    if os.name == "posix" or path.is_file():  # Windows cannot open a folder, or sync a read-only file
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
