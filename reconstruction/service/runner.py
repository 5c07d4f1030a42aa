"""Takes queued jobs from the store to worker processes, and records how they end."""

import logging
import sqlite3
import threading
from dataclasses import replace
from typing import Any

from reconstruction.service.bench import Bench
from reconstruction.service.store import Job, Store
from reconstruction.service.work import Order, prepare, run_job
from reconstruction.tasks.worker import AbandonedError, Workers, explain
from reconstruction.threads import cores

_LIVE_JOBS = 4  # at once; they have workers of their own, as they last as long as their acquisitions
_RETRY_S = 1.0


class Runner:
    def __init__(self, store: Store, bench: Bench, workers: int, scheduler: str | None) -> None:
        self._store, self._bench, self._scheduler = store, bench, scheduler
        self._news: dict[str, dict[str, Any]] = {}  # of running jobs; not worth a write to the disk
        self._changed, self._closing = threading.Condition(), threading.Event()
        # By `Job.live`. With a scheduler, only previews are solved here.
        self._pools = {False: Workers(None if scheduler else prepare, workers), True: Workers(prepare, 1)}
        self._threads = [
            threading.Thread(target=self._serve, args=(live,), daemon=True)
            for live in [False] * workers + [True] * _LIVE_JOBS
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, job: Job) -> None:
        self._store.accept(job)
        with self._changed:
            self._changed.notify_all()

    def progress(self, job: Job) -> dict[str, Any] | None:
        return self._news.get(job.id, {}).get("progress") if job.status == "running" else None

    def latest(self, job: Job) -> Job:
        """The job with the figures of its newest image, also while its scan grows."""
        return (
            replace(job, result=self._news.get(job.id, {}).get("result")) if job.status == "running" else job
        )

    def cancel(self, job: Job) -> None:
        """A live job keeps its newest image."""
        self._store.end(job.id, "cancelled", result=self.latest(job).result)

    def close(self) -> None:
        """Running jobs stay as they are in the store, and run again after a restart."""
        self._closing.set()
        with self._changed:
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()
        for pool in self._pools.values():
            pool.close()

    def _serve(self, live: bool) -> None:
        job = None
        while not self._closing.is_set():
            try:
                with self._changed:
                    if not (job := job or self._store.claim(live=live)):
                        if not self._closing.is_set():
                            self._changed.wait()
                        continue
                self._run(job)
                job = None
            except sqlite3.Error as error:  # a full disk, say: keep the job until its end can be recorded
                logging.getLogger(__name__).error("cannot update the jobs (%s): trying again", error)
                self._closing.wait(_RETRY_S)

    def _run(self, job: Job) -> None:
        store, news = self._store, self._news.setdefault(job.id, {})
        threads = max(1, cores() // len(self._news))
        order = Order(job, store.source(job), store.folder(job.id), self._bench, self._scheduler, threads)

        def wanted() -> bool:
            return not self._closing.is_set() and store.is_running(job.id)

        try:
            figures = self._pools[job.live].call(run_job, order, wanted=wanted, hear=news.update)
        except AbandonedError:
            pass
        except Exception as error:
            store.end(
                job.id, "failed", error=str(explain(error)).replace(str(order.source), order.source.name)
            )
        else:
            store.end(job.id, "done", result=figures)
        finally:
            del self._news[job.id]
        if store.get(job.id) is None:
            store.delete(job.id)  # it was deleted meanwhile, and its worker may have written since
