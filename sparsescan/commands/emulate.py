"""`sparsescan emulate`."""

import json
import shlex
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Annotated

import typer

from sparsescan.flags import Overrides


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    faults: Annotated[
        float,
        typer.Option(metavar="RATE", help="The chance that a frame or sample meets a fault, from 0 to 1."),
    ] = 0.0,
    baud: Annotated[
        int | None, typer.Option(help="Be as slow as a line of this speed. Default: no limit.")
    ] = None,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Serve a loopback TCP port, as on Windows, not a pseudo-terminal.")
    ] = False,
    text: Annotated[
        bool, typer.Option("--text", help="Serve a detector that prints numbers, as for a paired-camera.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Put the simulated camera behind a serial port, and print the port."""
    from acquisition.config import load_config
    from acquisition.signals import Interrupts
    from sparsescan.testing import Emulator

    emulator = Emulator(load_config(config, overrides or ()), faults=faults, baud=baud, tcp=tcp, text=text)
    with suppress(KeyboardInterrupt, SystemExit), Interrupts().caught(), emulator:
        print(emulator.port, flush=True)
        flags = " ".join(f"--set {shlex.quote(each)}" for each in _assignments(emulator.overrides))
        print(
            f"ready; Ctrl-C stops it. In another terminal: sparsescan acquire CONFIG -o scan.h5 {flags}",
            file=sys.stderr,
        )
        while emulator.running:
            time.sleep(0.2)
    counts = ", ".join(f"{name}: {count:,}" for name, count in emulator.counters().items() if count)
    with suppress(OSError):  # the terminal may be gone
        print(f"stopped; {counts or 'no frames came'}", file=sys.stderr)


def _assignments(overrides: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in overrides.items():
        if key == "device.options" and isinstance(value, dict):  # whole, to replace the real modulator's
            yield f"{key}={{port={json.dumps(value['port'])}}}"
        elif isinstance(value, dict):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={value if isinstance(value, str) else json.dumps(value)}"
