"""`sparsescan emulate`."""

import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from sparsescan.flags import Overrides


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    faults: Annotated[
        float, typer.Option(metavar="RATE", help="The chance that a frame meets a fault, from 0 to 1.")
    ] = 0.0,
    baud: Annotated[
        int | None, typer.Option(help="Be as slow as a line of this speed. Default: no limit.")
    ] = None,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Serve a loopback TCP port, as on Windows, not a pseudo-terminal.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Put the simulated camera behind a serial port, and print the port."""
    from acquisition.config import load_config
    from acquisition.signals import Interrupts
    from sparsescan.testing import Emulator

    emulator = Emulator(load_config(config, overrides or ()), faults=faults, baud=baud, tcp=tcp)
    with suppress(KeyboardInterrupt, SystemExit), Interrupts().caught(), emulator:
        print(emulator.port, flush=True)
        print(
            "ready; Ctrl-C stops it. In another terminal: sparsescan acquire CONFIG -o scan.h5 "
            f"--set device.kind=serial-camera --set device.port={emulator.port}",
            file=sys.stderr,
        )
        while emulator.running:
            time.sleep(0.2)
    counts = ", ".join(f"{name}: {count:,}" for name, count in emulator.counters().items() if count)
    with suppress(OSError):  # the terminal may be gone
        print(f"stopped; {counts or 'no frames came'}", file=sys.stderr)
