"""`sparsescan plan`."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError
from sparsescan.flags import Overrides

_FIGURES = (".png", ".svg", ".pdf")


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    target_psnr: Annotated[
        float | None, typer.Option(metavar="DB", help="Recommend the fewest measurements that reach this.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FIGURE", help="Draw a .png, .svg or .pdf.")
    ] = None,
    scene: Annotated[
        str | None, typer.Option(metavar="PICTURE", help="A picture like those you will take.")
    ] = None,
    overrides: Overrides = None,
    quick: Annotated[bool, typer.Option("--quick", help="Simulate only the config's own patterns.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing figure.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Find out what a config will give and cost, and which sampling to use, without the instrument."""
    from acquisition.config import load_config
    from acquisition.formats.remarks import printable
    from acquisition.scan.atomic import check_output
    from sparsescan.reporting import remark

    loaded = load_config(config, overrides or ())
    if output is not None:
        if output.suffix.casefold() not in _FIGURES:
            raise InputError(f"cannot draw {output}: end the figure's name in {', '.join(_FIGURES)}")
        pictures = [Path(scene), Path(config).parent / scene] if scene else []
        check_output(output, force=force, inputs=[*loaded.files().values(), *pictures])
    from sparsescan.planning.planner import plan
    from sparsescan.planning.report import report, set_flags

    on_terminal = sys.stderr.isatty()
    try:
        found = plan(loaded, target_psnr, scene=scene, quick=quick, progress=_show if on_terminal else None)
    finally:
        if on_terminal:
            _show("")
    print(json.dumps(found.summary()) if as_json else report(found))
    if found.recommendation and not as_json:
        command = ["sparsescan", "acquire", config, "-o", "scan.h5", *set_flags(found, overrides or ())]
        print(printable(f"  {shlex.join(command)}"))
    for note in found.notes:
        remark(f"note: {note}")
    if output is not None:
        from sparsescan.figures import save_figure
        from sparsescan.planning.figure import draw

        save_figure(draw(found), output)


def _show(text: str) -> None:
    print(f"\r{text:60}\r", end="", file=sys.stderr, flush=True)
