"""`sparsescan reconstruct`."""

import os
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquisition.formats.options import ReadOptions
from devices.errors import InputError
from reconstruction.priors.catalogue import PRIORS
from reconstruction.settings import Settings
from sparsescan.flags import Strict
from sparsescan.inputs import expanded, is_batch
from sparsescan.reading import reading_flags

if TYPE_CHECKING:
    from reconstruction.tasks.cluster import Cluster
    from reconstruction.tasks.task import Task

_APPEAR_S = 30  # how long --follow waits for an acquisition that was started at the same moment
_LOCK_S = 3  # a new scan appears a moment before its acquisition locks it


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@reading_flags
def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, wildcards or folders.")],
    output: Annotated[
        str, _option("OUT", "An image, whose ending picks the format, or a batch's folder.", "--output", "-o")
    ],
    prior: Annotated[str, _option("NAME", f"{', '.join(PRIORS)}; none is the linear inverse.")] = "wavelet",
    wavelet: Annotated[str | None, _option("NAME", "A PyWavelets name, or identity.", "--wavelet")] = None,
    weight: Annotated[float | None, _option("W", "The penalty's weight. [default: from the data]")] = None,
    noise: Annotated[float | None, _option("SIGMA", "The noise of one measurement; 0 fits exactly.")] = None,
    reweight: Annotated[int, _option("N", "Rounds of reweighted l1.")] = 0,
    nonnegative: Annotated[
        bool | None, typer.Option("--nonnegative/--signed", help="Forbid or allow negative pixels.")
    ] = None,
    phase: Annotated[bool, typer.Option("--phase", help="MRI: write the complex image.")] = False,
    maps: Annotated[int | None, _option("N", "MRI: sets of coil maps; 2 if the object folds over.")] = None,
    virtual_coils: Annotated[int | None, _option("N", "MRI: compress to this many coils.")] = None,
    keep_trajectory: Annotated[
        bool, typer.Option("--keep-trajectory", help="MRI: do not correct the gradient delays of spokes.")
    ] = False,
    iterations: Annotated[int | None, _option("N", "The most iterations of one solve.")] = None,
    tolerance: Annotated[float | None, _option("T", "Stop when the image changes by less than this.")] = None,
    joint: Annotated[
        bool | None,
        typer.Option("--joint/--separate", help="Solve frames, echoes or channels together, or each alone."),
    ] = None,
    frame_length: Annotated[
        int | None, _option("N", "Cut a continuous scan into frames of this many patterns or spokes.")
    ] = None,
    validate: Annotated[
        bool, typer.Option("--validate", help="Estimate the error from held-out measurements.")
    ] = False,
    strict: Strict = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Update OUT while FILE is being acquired.")
    ] = False,
    ending: Annotated[str | None, _option("ENDING", "Batch: the format. [default: npy]", "--format")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cores to use; on a cluster, files sent at once.")
    ] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Solve on this dask.distributed cluster.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing images.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Recover the image of a recording, or of many."""
    from reconstruction.tasks.task import Task

    settings = Settings(
        prior=prior,
        wavelet=wavelet,
        weight=weight,
        noise=noise,
        reweight=reweight,
        nonnegative=nonnegative,
        phase=phase,
        maps=maps,
        virtual_coils=virtual_coils,
        keep_trajectory=keep_trajectory,
        iterations=iterations,
        tolerance=tolerance,
        joint=joint,
        frame_length=frame_length,
    )
    target = Path(output)
    if not output:
        raise InputError("-o is empty: name an image, such as image.png, or a folder")
    if any(map(is_batch, files)):
        from acquisition.formats.containers.companions import companion_files

        files = expanded(files, companion_files(reading))
    if len(files) > 1 or output.endswith(("/", os.sep)) or target.is_dir() or not target.suffix:
        from reconstruction.tasks.batch import distinct, run_batch
        from sparsescan.reporting import report_batch

        files, ending = distinct(files), _check_batch(output, ending or "npy", follow)
        tasks = [Task(file, settings, reading, validate, strict) for file in files]
        with ExitStack() as stack:
            cluster = _connect(scheduler, stack)
            entries = run_batch(tasks, target, ending, force=force, workers=workers, cluster=cluster)
            raise typer.Exit(report_batch(stack.enter_context(closing(entries)), files, as_json=as_json))
    if ending:
        raise InputError(f"--format is for a batch's folder: the ending of {target} picks its format")
    _one(
        Task(files[0], settings, reading, validate, strict),
        target,
        scheduler,
        workers,
        follow,
        force,
        as_json,
    )


def _one(
    task: "Task",
    output: Path,
    scheduler: str | None,
    threads: int | None,
    follow: bool,
    force: bool,
    as_json: bool,
) -> None:
    from acquisition.formats.containers.companions import source_files
    from acquisition.formats.images import check_image_path, image_files
    from acquisition.scan.atomic import check_output
    from reconstruction.tasks.task import perform
    from sparsescan.reporting import progress_line, report_image

    check_image_path(output)
    for file in image_files(output):
        check_output(file, force=force, inputs=source_files(task.path, task.reading))
    with ExitStack() as stack:
        cluster = _connect(scheduler, stack)
        if follow:
            from reconstruction.tasks.follow import Follower

            _await_file(task.path)
            for preview in Follower(task):
                preview.save(output)
                report_image(task.path, output, preview.figures, as_json=as_json, final=False)
        executor = stack.enter_context(cluster.executor()) if cluster else None
        made = perform(
            task, progress=stack.enter_context(progress_line()), executor=executor, threads=threads
        )
    made.save(output)
    report_image(task.path, output, made.figures, as_json=as_json, final=True)


def _check_batch(output: str, ending: str, follow: bool) -> str:
    """Refuse what cannot be a batch, and return the ending of its images."""
    from acquisition.formats.images import check_image_path

    if follow:
        raise InputError("--follow takes one scan and one image, such as -o image.png, not a folder")
    if Path(output).is_file():
        raise InputError(f"{output} is a file: name a folder for the images")
    if not Path(output).is_dir() and not output.endswith(("/", os.sep)):
        try:
            meant = check_image_path(output)
        except InputError:
            pass
        else:
            raise InputError(f"several files cannot go into {output}: give -o FOLDER --format {meant[1:]}")
    return check_image_path(f"--format FILE.{ending.lstrip('.')}")


def _connect(scheduler: str | None, stack: ExitStack) -> "Cluster | None":
    if scheduler is None:
        return None
    from reconstruction.tasks.cluster import Cluster
    from sparsescan.reporting import remark

    cluster = stack.enter_context(closing(Cluster(scheduler)))
    if not cluster.threads():
        remark(f"waiting for workers: start some with 'dask worker {scheduler}'")
    return cluster


def _await_file(path: Path) -> None:
    from acquisition.scan.lock import is_being_written
    from sparsescan.reporting import remark

    if not path.exists():
        remark(f"waiting up to {_APPEAR_S} s for {path} to appear")
    deadline = time.monotonic() + _APPEAR_S
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    while path.exists() and abs(time.time() - path.stat().st_mtime) < _LOCK_S and not is_being_written(path):
        time.sleep(0.02)
