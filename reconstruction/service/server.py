"""Puts the service together and runs it."""

import ipaddress
import mimetypes
import re
import socket
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from devices.errors import InputError, SparsescanError
from reconstruction.service.bench import Bench
from reconstruction.service.guard import Access, Guard
from reconstruction.service.routes import routes
from reconstruction.service.runner import Runner
from reconstruction.service.scans import ScanFolder
from reconstruction.service.store import QueueFullError, Store
from reconstruction.tasks.cluster import Cluster

_PAGE = Path(__file__).with_name("page")
_ABOUT = (
    "Reconstructs single-pixel and MRI recordings. Submit a job, ask for its status until it has ended, and "
    "fetch the image. A server with a token needs the header 'Authorization: Bearer TOKEN'."
)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The flags of `sparsescan serve`."""

    host: str
    port: int
    access: Access
    jobs: Path
    scans: Path | None
    workers: int
    queue_limit: int
    scheduler: str | None

    def __post_init__(self) -> None:
        token = self.access.token
        if token is not None and not re.fullmatch("[!-~]+", token):
            raise InputError("the token must be one or more ASCII letters, digits or signs, with no spaces")
        if token is None and not _is_loopback(self.host):
            raise InputError(
                f"--host '{self.host}' lets other machines in: give --token, or set SPARSESCAN_TOKEN"
            )
        if self.scans is not None and not self.scans.is_dir():
            raise InputError(f"--scans {self.scans} is not a folder: name the folder that holds the scans")


def serve(setup: Setup, bench: Bench, version: str, announce: Callable[[str], object]) -> None:
    """Run until a signal comes. `announce` gets the URL as soon as requests can be sent to it."""
    if setup.scheduler:
        Cluster(setup.scheduler).close()  # a wrong address should stop the server, not fail each job
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(setup.host, setup.port))
        store = stack.enter_context(closing(Store(setup.jobs, setup.queue_limit)))
        runner = stack.enter_context(closing(Runner(store, bench, setup.workers, setup.scheduler)))
        scans = stack.enter_context(closing(ScanFolder(setup.scans, store, runner)))
        app = Guard(_app(routes(store, runner, scans, bench), version), setup.access)
        config = uvicorn.Config(
            app, log_level="warning", ws="none", lifespan="off", timeout_graceful_shutdown=3
        )
        host, port = listener.getsockname()[:2]
        host = (
            "localhost" if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
        )
        announce(f"http://{host}:{port}")
        uvicorn.Server(config).run([listener])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(
            f"cannot listen on {host} port {port} ({cause}): choose another --port or --host"
        ) from None
    # Connections inherit this. Without it, each answer on a kept connection waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _app(api: APIRouter, version: str) -> FastAPI:
    # FastAPI's own reference pages load their scripts from a CDN.
    app = FastAPI(title="sparsescan", version=version, description=_ABOUT, docs_url=None, redoc_url=None)
    app.include_router(api)
    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say otherwise
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.get("/", include_in_schema=False)(lambda: FileResponse(_PAGE / "index.html"))
    app.get("/docs", include_in_schema=False)(lambda: FileResponse(_PAGE / "docs.html"))
    for kind in (SparsescanError, RequestValidationError, ClientDisconnect, OSError, sqlite3.Error):
        app.add_exception_handler(kind, _refuse)
    return app


def _refuse(request: Request, error: Exception) -> JSONResponse:
    """Every refusal is {"detail": one line}."""
    if isinstance(error, QueueFullError):
        return JSONResponse({"detail": str(error)}, 429, {"Retry-After": "1"})
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return JSONResponse({"detail": f"{first['loc'][-1]}: {first['msg'].lower()}"}, 422)
    if isinstance(error, InputError | ClientDisconnect):
        return JSONResponse({"detail": str(error)}, 422)
    if isinstance(error, FileNotFoundError):
        return JSONResponse({"detail": "the job's files are gone: it may have been deleted"}, 404)
    cause = getattr(error, "strerror", None) or error
    return JSONResponse({"detail": f"the server cannot use its disk ({cause}): free some space"}, 507)
