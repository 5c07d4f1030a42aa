"""`sparsescan sequence`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acquisition.sequence.parameters import Parameters
from sparsescan.flags import Overrides

_CAUTION = (
    "this sequence has met no scanner, and is for research on phantoms only: nothing here checks SAR, nerve "
    "stimulation or acoustic resonances"
)


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .seq file to write.")],
    fov: Annotated[
        float, typer.Option(metavar="MM", help="The field of view along x. Pixels are square.")
    ] = Parameters.fov_mm,
    thickness: Annotated[float, typer.Option(metavar="MM", help="Of one slice.")] = Parameters.thickness_mm,
    flip_angle: Annotated[
        float, typer.Option(metavar="DEGREES", help="Of the excitation.")
    ] = Parameters.flip_deg,
    te: Annotated[
        float | None, typer.Option(metavar="MS", help="The echo time. Default: the shortest.")
    ] = None,
    tr: Annotated[
        float | None, typer.Option(metavar="MS", help="The repetition time. Default: the shortest.")
    ] = None,
    dwell: Annotated[
        float | None,
        typer.Option(metavar="US", help="Microseconds to a sample. Default: 10, or more if need be."),
    ] = None,
    max_gradient: Annotated[
        float, typer.Option(metavar="MT/M", help="The limit on each axis, in mT/m.")
    ] = Parameters.max_gradient_mt_m,
    max_slew: Annotated[
        float, typer.Option(metavar="T/M/S", help="The limit on each axis, in T/m/s.")
    ] = Parameters.max_slew_t_m_s,
    dummies: Annotated[
        int, typer.Option(metavar="N", help="Repetitions without a readout, before each slice.")
    ] = Parameters.dummies,
    old_format: Annotated[
        bool, typer.Option("--old-format", help="Write Pulseq 1.4.1, for interpreters before 1.5.")
    ] = False,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write an MRI config as a Pulseq sequence. It has met no scanner, and is for research on phantoms."""
    from acquisition.config import load_config
    from acquisition.sequence.export import write_sequence

    given = Parameters(
        fov_mm=fov,
        thickness_mm=thickness,
        flip_deg=flip_angle,
        te_ms=te,
        tr_ms=tr,
        dwell_us=dwell,
        max_gradient_mt_m=max_gradient,
        max_slew_t_m_s=max_slew,
        dummies=dummies,
    )
    made = write_sequence(
        output, load_config(config, overrides or ()), given, old_format=old_format, force=force
    )
    print(
        f"{output}: {made.readouts:,} readouts of {made.samples} samples and a noise scan,",
        f"TE {made.te_ms:g} ms, TR {made.tr_ms:g} ms, {made.duration_s:.2f} s in all,",
        f"within {max_gradient:g} mT/m and {max_slew:g} T/m/s",
    )
    for note in (*made.notes, _CAUTION):
        print(f"note: {note}", file=sys.stderr)
