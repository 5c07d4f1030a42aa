"""Many files into one folder, on this machine's cores or on a cluster."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Literal

from acquisition.formats.containers.companions import source_files
from acquisition.formats.images import image_files
from acquisition.scan.atomic import check_output
from devices.errors import InputError, SparsescanError, StorageError, refuse_warnings
from reconstruction.tasks.cluster import Cluster
from reconstruction.tasks.receipts import Receipt
from reconstruction.tasks.task import Figures, Task, perform
from reconstruction.tasks.worker import Tell, Workers, explain
from reconstruction.threads import WAKE_S, cores


@dataclass(frozen=True)
class Entry:
    """How one file of a batch ended."""

    input: Path
    output: Path
    status: Literal["done", "skipped", "failed"]
    figures: Figures | None = None
    error: SparsescanError | None = None


def distinct(paths: Sequence[Path]) -> list[Path]:
    """Each recording once: `*` matches both files of a BART pair."""
    first: dict[str, Path] = {}
    for path in paths:
        first.setdefault(os.path.realpath(path.with_suffix(".cfl") if path.suffix == ".hdr" else path), path)
    return list(first.values())


def output_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem; where stems are the same, with as much of their folders and ending as differs."""

    def shared(names: list[str]) -> list[list[int]]:
        groups = defaultdict(list)
        for index, name in enumerate(names):
            groups[name.casefold()].append(index)  # many disks ignore case
        return [group for group in groups.values() if len(group) > 1]

    names = [path.stem for path in paths]
    for group in shared(names):
        parents = [paths[index].parent.resolve().parts for index in group]
        common = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*parents, strict=False))))
        for index, parts in zip(group, parents, strict=True):
            names[index] = "-".join([*parts[max(common, 1) :], names[index]])
    for group in shared(names):
        for index in group:
            names[index] += paths[index].suffix.replace(".", "-")
    for first, second, *_ in shared(names):
        raise InputError(f"{paths[first]} and {paths[second]} would get the same output name: rename one")
    return names


def run_batch(
    tasks: Sequence[Task],
    folder: Path,
    ending: str,
    *,
    force: bool = False,
    workers: int | None = None,
    cluster: Cluster | None = None,
) -> Generator[Entry, None, None]:
    """Yield an entry for each task as it ends. `workers` is how many files are worked on at once."""
    outputs = [folder / f"{name}{ending}" for name in output_names([task.path for task in tasks])]
    inputs = {os.path.realpath(file) for task in tasks for file in source_files(task.path, task.reading)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"cannot make the folder {folder}: {error.strerror}; choose another") from error
    # On a cluster, one more file for each thread is read and sent while the others are being solved.
    count = min(len(tasks), workers or (max(4, 2 * cluster.threads()) if cluster else cores()))
    processes, stopping = Workers(), threading.Event()

    def make(task: Task, output: Path, receipt: Receipt) -> Figures:
        if cluster is None:
            arguments = (task, output, receipt, max(1, cores() // count))
            return processes.call(_make_here, *arguments, wanted=lambda: not stopping.is_set())
        with cluster.executor() as executor:
            return _make(task, output, receipt, stopping.is_set, executor=executor)

    def attempt(task: Task, output: Path) -> Entry:
        try:
            for file in image_files(output):
                if os.path.realpath(file) in inputs and file.exists():
                    raise InputError(f"{file} is also an input: choose another folder or --format")
                check_output(file, force=True)
            receipt = Receipt(task, output)
            if not force and task.path.exists() and (figures := receipt.earlier()):
                if task.strict:
                    refuse_warnings(figures["warnings"])
                return Entry(task.path, output, "skipped", figures)
            return Entry(task.path, output, "done", make(task, output, receipt))
        except Exception as error:
            return Entry(task.path, output, "failed", error=explain(error))

    pool = ThreadPoolExecutor(count)
    try:
        pending = {pool.submit(attempt, *pair) for pair in zip(tasks, outputs, strict=True)}
        while pending:
            done, pending = wait(pending, WAKE_S, FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        stopping.set()
        pool.shutdown(wait=cluster is None, cancel_futures=True)  # closing the cluster frees its threads
        processes.close()


def _make_here(task: Task, output: Path, receipt: Receipt, threads: int, tell: Tell) -> Figures:
    return _make(task, output, receipt, lambda: tell(None), threads=threads)


def _make(
    task: Task,
    output: Path,
    receipt: Receipt,
    stopped: Callable[[], bool],
    *,
    executor: Executor | None = None,
    threads: int | None = None,
) -> Figures:
    made = perform(task, progress=lambda _: stopped(), executor=executor, threads=threads)
    if not made.result.cancelled:
        receipt.begin()
        made.save(output)
        receipt.finish(made.figures)
    return made.figures
