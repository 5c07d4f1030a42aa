"""`sparsescan patterns`."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError
from sparsescan.flags import Overrides


class ImageFormat(StrEnum):
    png = "png"
    bmp = "bmp"


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")],
    width: Annotated[
        int | None, typer.Option(help="Mirrors across the DMD. Default: from device.mirrors, or 1024.")
    ] = None,
    height: Annotated[
        int | None, typer.Option(help="Mirrors down the DMD. Default: from device.mirrors, or 768.")
    ] = None,
    binning: Annotated[
        int | None,
        typer.Option(help="Mirrors along a pixel's side. Default: device.binning, or all that fit."),
    ] = None,
    image_format: Annotated[
        ImageFormat, typer.Option("--format", case_sensitive=False, help="The images' file type.")
    ] = ImageFormat.png,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier export.")] = False,
) -> None:
    """Export a scan's patterns as 1-bit images, to preload a DMD."""
    from acquisition.config import load_config
    from acquisition.pattern_images import Placement, export_patterns
    from acquisition.sampling.patterns import CameraPlan
    from acquisition.signals import Interrupts
    from devices.camera.simulated_config import SimulatedCameraTable

    for flag, value in {"--width": width, "--height": height, "--binning": binning}.items():
        if value is not None and not 1 <= value <= 8192:
            raise InputError(f"{flag} {value} is out of range: give a number of mirrors from 1 to 8192")
    if (width is None) != (height is None):
        raise InputError("give both --width and --height, such as --width 1920 --height 1080")
    loaded = load_config(config, overrides or ())
    plan = loaded.plan()
    if not isinstance(plan, CameraPlan):
        raise InputError(f"{config} samples k-space, which has no patterns: give a camera's config")
    device = (
        loaded.device
        if isinstance(loaded.device, SimulatedCameraTable)
        else SimulatedCameraTable.model_validate({})
    )
    mirrors = (height, width) if height and width else device.mirrors or (768, 1024)
    placement = Placement.fit(plan.bitmap_shape, mirrors, binning or device.binning)
    with Interrupts().caught():  # so that SIGTERM, too, takes the unfinished images away
        export_patterns(plan, placement, output, suffix=image_format.value, force=force, track=_track)
    print(
        f"{output}: {plan.period:,} images, {mirrors[1]} wide and {mirrors[0]} high, "
        f"binning {placement.binning}, and manifest.json"
    )


def _track(exposures: range) -> Iterable[int]:
    if not sys.stderr.isatty():
        return exposures
    from rich.console import Console
    from rich.progress import track

    return track(exposures, "writing", console=Console(stderr=True), transient=True)
