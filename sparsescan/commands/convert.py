"""`sparsescan convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acquisition.formats.options import ReadOptions
from sparsescan.reading import reading_flags

_OUT = (
    "A scan (.h5); for MRI .mrd (ISMRMRD), .cfl (BART), .mat, .npz or .npy; for a camera .npz, .mat or .csv."
)


@reading_flags
def run(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A scan, or a recording in any known format.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help=_OUT)],
    force: Annotated[bool, typer.Option("--force", help="Replace OUT if it exists.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Turn a recording into a scan, or a scan into another tool's format."""
    from acquisition.formats.convert import convert

    converted = convert(source, target, reading, force=force)
    for label, lines in (("note", converted.notes), ("warning", converted.warnings)):
        for line in lines:
            print(f"{label}: {line}", file=sys.stderr)
    print(f"wrote {', '.join(map(str, converted.files))}")
