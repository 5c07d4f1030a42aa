"""`sparsescan serve`."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import sparsescan
from devices.errors import require

_MOST_WORKERS = 4  # by default: each holds its own kernels in memory, and can use several cores


def run(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, give a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None, typer.Option(envvar="SPARSESCAN_TOKEN", metavar="TEXT", help="Clients must send this.")
    ] = None,
    hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="A name that clients call it by. Repeatable."),
    ] = None,
    scans: Annotated[Path | None, typer.Option(metavar="DIR", help="List and follow the scans here.")] = None,
    jobs: Annotated[Path, typer.Option(metavar="DIR", help="Keep the jobs here.")] = Path("sparsescan-jobs"),
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Jobs at once. [default: the cores, up to 4]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this dask.distributed cluster.")
    ] = None,
    max_upload_mb: Annotated[int, typer.Option(metavar="N", min=1, help="The largest upload.")] = 2000,
    max_queue: Annotated[int, typer.Option(metavar="N", min=1, help="The most unfinished jobs.")] = 256,
) -> None:
    """Run the HTTP service and its web page. The first line of stdout is its URL."""
    for module in ("fastapi", "uvicorn", "python_multipart"):
        require(module, "service", "sparsescan serve")
    from reconstruction.service.guard import Access
    from reconstruction.service.server import Setup, serve
    from reconstruction.threads import cores
    from sparsescan.bench import bench

    setup = Setup(
        host=host,
        port=port,
        access=Access(token, tuple(hosts or ()), max_upload_mb * 1_000_000),
        jobs=jobs,
        scans=scans,
        workers=workers or min(cores(), _MOST_WORKERS),
        queue_limit=max_queue,
        scheduler=scheduler,
    )

    def announce(url: str) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # uvicorn passes it on when it has stopped
        print(url, flush=True)
        print(f"Open that address in a browser. Jobs are kept in {jobs}. Ctrl-C stops.", file=sys.stderr)

    with suppress(KeyboardInterrupt):
        serve(setup, bench(), sparsescan.__version__, announce)
