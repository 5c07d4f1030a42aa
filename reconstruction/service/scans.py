"""The folder of scans: what is in it, and a live job for each scan that is being acquired."""

import logging
import sqlite3
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from acquisition.scan.lock import is_being_written
from devices.errors import InputError
from reconstruction.service.runner import Runner
from reconstruction.service.store import Job, QueueFullError, Store

_ENDINGS = (".h5", ".hdf5", ".mrd", ".cfl", ".mat", ".npy", ".npz", ".csv", ".tsv", ".txt")
_LOOK_EVERY_S = 0.5


@dataclass(frozen=True)
class ScanEntry:
    name: str
    bytes: int
    modified: str
    recording: bool
    job: str | None


class ScanFolder:
    """Only files directly in the folder count, and of links only those that stay in it."""

    def __init__(self, folder: Path | None, store: Store, runner: Runner) -> None:
        self._folder, self._store, self._runner = folder and folder.resolve(), store, runner
        self._closing, self._watcher = threading.Event(), threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()

    def _files(self) -> list[Path]:
        with suppress(OSError):  # the folder may be on a disk that comes and goes
            if self._folder:
                return [path for path in self._folder.iterdir() if _is_offered(path)]
        return []

    def find(self, name: str) -> Path:
        for path in self._files():
            if path.name == name:
                return path
        raise InputError(f"there is no scan '{name}': choose from GET /scans, or upload it as `file`")

    def entries(self) -> list[ScanEntry]:
        """Newest first."""
        entries, following = [], self._store.following()
        for path in self._files():
            with suppress(OSError):
                status = path.stat()
                modified = datetime.fromtimestamp(status.st_mtime, UTC).isoformat(timespec="seconds")
                entries.append(
                    ScanEntry(path.name, status.st_size, modified, _is_recording(path), following.get(path))
                )
        return sorted(entries, key=lambda entry: (entry.modified, entry.name), reverse=True)

    def _watch(self) -> None:
        followed: dict[Path, str] = {}
        while self._folder and not self._closing.wait(_LOOK_EVERY_S):
            try:
                followed |= self._store.following()
                # A job that was cancelled stays so. After one that is done, this is a new acquisition.
                done = {path for path, job_id in followed.items() if self._is_done(job_id)}
                recording = set(filter(_is_recording, self._files()))
                followed = {path: followed[path] for path in followed.keys() & (recording - done)}
                for path in recording - followed.keys():
                    with suppress(QueueFullError), self._store.reserve() as job_id:
                        self._runner.submit(Job(job_id, path.name, str(path), {}, live=True))
                        followed[path] = job_id
            except (OSError, sqlite3.Error) as error:
                logging.getLogger(__name__).error("cannot follow a scan (%s): trying again", error)

    def _is_done(self, job_id: str) -> bool:
        return (job := self._store.get(job_id)) is not None and job.status == "done"


def _is_recording(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5") and is_being_written(path)


def _is_offered(path: Path) -> bool:
    if path.name.startswith(".") or not path.name.isprintable() or path.suffix.lower() not in _ENDINGS:
        return False
    return path.is_file() and (not path.is_symlink() or path.resolve().is_relative_to(path.parent))
