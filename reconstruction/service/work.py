"""One job, as it runs in a worker process."""

import math
import time
from concurrent.futures import Executor
from contextlib import ExitStack, chdir
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from acquisition.formats.containers.companions import source_files
from reconstruction.result import Progress
from reconstruction.scoring import score
from reconstruction.service.bench import Bench, confine
from reconstruction.service.options import split
from reconstruction.service.results import write_result
from reconstruction.service.store import Job
from reconstruction.settings import Settings
from reconstruction.tasks.cluster import Cluster
from reconstruction.tasks.task import Figures, Reconstruction, Task, assess, perform
from reconstruction.tasks.worker import Tell

_NEWS_EVERY_S = 0.05
_clusters: dict[str, Cluster] = {}


@dataclass(frozen=True)
class Order:
    job: Job
    source: Path
    folder: Path  # for the result
    bench: Bench
    scheduler: str | None
    threads: int


def prepare() -> None:
    """Load the kernels and the slow imports before the first job needs them."""
    from reconstruction.pipeline import warm_up

    warm_up()
    score(np.eye(8), np.ones((8, 8)))


def run_job(order: Order, tell: Tell) -> Figures:
    """Tells {"progress": ...} while it solves, and {"result": ...} for each image of a growing scan."""
    due = 0.0

    def progress(now: Progress) -> bool:
        nonlocal due
        if time.monotonic() < due:
            return False
        due = time.monotonic() + _NEWS_EVERY_S
        return tell({"progress": asdict(now) | {"change": now.change if math.isfinite(now.change) else None}})

    # In the scan's own folder, the names in a job's options mean the files beside it.
    with chdir(order.source.parent), ExitStack() as stack:
        task = _task(order)
        if order.job.live:
            _follow(order, task, tell)
        if tell(None):
            return {}
        executor = stack.enter_context(_cluster(order.scheduler).executor()) if order.scheduler else None
        made = perform(task, progress=progress, executor=executor, threads=order.threads)
        _publish(order, made, Settings(prior="none", frame_length=task.settings.frame_length), tell, executor)
        return made.figures


def _task(order: Order) -> Task:
    settings, reading = split(order.job.options)
    for name in ("mask", "trajectory", "patterns", "sequence"):
        confine(Path(reading.get(name, "")))
    validate, strict = (order.job.options.get(name, False) for name in ("validate", "strict"))
    task = Task(Path(order.source.name), settings, order.bench.read_options(reading), validate, strict)
    for path in source_files(task.path, task.reading):
        confine(path)
    return task


def _follow(order: Order, task: Task, tell: Tell) -> None:
    from reconstruction.tasks.follow import Follower

    def show(preview: Reconstruction | None) -> bool:
        if preview is None:
            return tell(None)
        linear = Settings(
            prior="none",
            iterations=preview.result.settings.iterations,
            frame_length=task.settings.frame_length,
            keep_trajectory=preview.result.settings.keep_trajectory,  # its delays may be corrected already
        )
        return tell({"result": preview.figures}) if _publish(order, preview, linear, tell) else True

    follower = Follower(task, lambda: tell(None))
    if order.job.preset:
        order.bench.simulate(order.job.preset, order.source, lambda: show(follower.update()))
    for preview in follower:
        show(preview)


def _publish(
    order: Order, made: Reconstruction, linear: Settings, tell: Tell, executor: Executor | None = None
) -> bool:
    """Store an image beside its linear inverse, unless the job has been stopped."""
    from reconstruction.pipeline import reconstruct

    plain = made.result
    if not plain.cancelled and not plain.settings._prior.is_linear:
        plain = reconstruct(
            made.scan,
            linear,
            progress=lambda _: tell(None),
            executor=executor,
            threads=order.threads,
            check=False,
        )
    if not plain.cancelled:
        write_result(order.folder, made, assess(made.scan, plain))
    return not plain.cancelled


def _cluster(address: str) -> Cluster:
    if address not in _clusters or not _clusters[address].connected:
        _clusters[address] = Cluster(address)
    return _clusters[address]
