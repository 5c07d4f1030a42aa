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
    from acquisition.formats.containers.companions import source_files
    from acquisition.formats.convert import check_export_path, export_files, export_scan
    from acquisition.formats.read import open_scan
    from acquisition.scan.atomic import check_output

    check_export_path(target)
    inputs = source_files(source, reading)
    check_output(target, force=force, inputs=inputs)
    scan = open_scan(source, reading)
    files, record = export_files(target, scan), scan.record
    for file in files:
        check_output(file, force=force, inputs=inputs)
    notes = [*record.notes, *export_scan(target, scan)]
    partial = (
        []
        if record.complete
        else [f"the scan holds {record.measured:,} of {record.planned:,} planned measurements"]
    )
    for label, lines in (("note", notes), ("warning", [*record.warnings, *partial])):
        for line in lines:
            print(f"{label}: {line}", file=sys.stderr)
    print(f"wrote {', '.join(map(str, files))}")
