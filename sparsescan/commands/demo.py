"""`sparsescan demo`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder. [default: a new sparsescan-demo]"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier demo's files.")] = False,
) -> None:
    """Acquire and reconstruct a simulated camera scan and MRI scan, and draw a figure of both."""
    from sparsescan.demo import demonstrate

    folder, number = output or Path("sparsescan-demo"), 1
    while output is None and not force and folder.exists():
        number += 1
        folder = Path(f"sparsescan-demo-{number}")
    demonstrate(folder, force=force)
