"""`sparsescan init`."""

from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError


def run(
    preset: Annotated[str | None, typer.Argument(help="Leave it out to list the presets.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The config to write. Default: PRESET.toml.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented config to edit."""
    from acquisition.presets import preset_path, presets, summary
    from acquisition.scan.atomic import atomic_output, check_output

    if preset is None:
        if output is not None:
            raise InputError(f"name the preset to write: choose from {', '.join(presets())}")
        for name, path in presets().items():
            print(f"{name:20}{summary(path)}")
        return
    source = preset_path(preset)
    output = output or Path(source.name)
    check_output(output, force=force, inputs=[source])
    with atomic_output(output) as draft:
        draft.write_bytes(source.read_bytes())
    print(output)
