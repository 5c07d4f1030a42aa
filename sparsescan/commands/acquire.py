"""`sparsescan acquire`."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import DeviceError, StorageError
from sparsescan.flags import Overrides

if TYPE_CHECKING:
    from acquisition.session import Block, Session

_LOG_EVERY_S = 10


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The scan file to write, such as scan.h5.")],
    overrides: Overrides = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted scan.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure a scan, streaming it safely into an HDF5 file."""
    from acquisition.config import load_config
    from acquisition.session import Session

    session = Session(load_config(config, overrides or ()), output, resume=resume, force=force)
    try:
        with (_bar if sys.stderr.isatty() else _log)() as show:
            session.run(show)
    except (KeyboardInterrupt, SystemExit) as stop:
        with suppress(OSError):  # the terminal may be gone
            print(f"stopped{_how_to_resume(session, output)}", file=sys.stderr)
        sys.exit(stop.code if isinstance(stop, SystemExit) else 130)
    except (DeviceError, StorageError) as error:
        raise type(error)(f"{error}{_how_to_resume(session, output)}") from error
    counters = dict(session.store.progress.counters)
    if as_json:
        counts = {"measured": session.measured, "planned": session.planned}
        more = {"complete": session.measured >= session.planned, "instrument_time_s": session.time_s}
        print(json.dumps({"path": str(output), **counts, **more, "counters": counters}))
    else:
        events = "".join(f", {name}: {count:,}" for name, count in counters.items() if count)
        print(f"{output}: {_held(session)}, {session.time_s:,.2f} s on the instrument{events}")


def _held(session: "Session") -> str:
    return f"{session.measured:,} of {session.planned:,} measurements"


def _how_to_resume(session: "Session", output: Path) -> str:
    if not session.planned:
        return ""
    holds = f". {output} holds {_held(session)}"
    if session.measured >= session.planned:
        return holds
    return f"{holds}; to go on, repeat the command with --resume (and no --force)"


@contextmanager
def _bar() -> Iterator[Callable[["Block"], None]]:
    from rich import progress
    from rich.console import Console

    count = progress.TextColumn("{task.completed:,} of {task.fields[planned]:,} stored")
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), count, progress.TimeRemainingColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", visible=False, planned=0)
        yield lambda block: bar.update(
            task, completed=block.measured, total=block.planned, planned=block.planned, visible=True
        )


@contextmanager
def _log() -> Iterator[Callable[["Block"], None]]:
    due = time.monotonic() + _LOG_EVERY_S

    def show(block: "Block") -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY_S
            with suppress(OSError):  # a full or closed log is no reason to stop measuring
                print(f"{block.measured:,} of {block.planned:,} stored", file=sys.stderr, flush=True)

    yield show
