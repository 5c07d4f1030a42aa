"""`sparsescan check`."""

import json
import sys
from typing import Annotated

import typer

from devices.errors import InputError, refuse_warnings
from sparsescan.flags import Overrides, Strict

_SHORTEST_S, _LONGEST_S = 0.1, 600


def run(
    config: Annotated[str, typer.Argument(help="A TOML file, or a preset's name (see: sparsescan init).")],
    seconds: Annotated[float, typer.Option(help="About how long to measure.")] = 4.0,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
    strict: Strict = False,
) -> None:
    """Check a camera's bench before a scan, and print the settings to use."""
    from acquisition.config import load_config
    from acquisition.signals import Interrupts
    from sparsescan.checking.report import check_bench

    if not _SHORTEST_S <= seconds <= _LONGEST_S:
        raise InputError(f"--seconds {seconds:g} is out of range: give {_SHORTEST_S} to {_LONGEST_S}")
    loaded = load_config(config, overrides or ())
    with Interrupts().caught():  # so that SIGTERM, too, parks the mirrors
        report = check_bench(loaded, seconds)
    print(json.dumps(report.summary()) if as_json else report)
    for warning in report.advice.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if strict:
        refuse_warnings(report.advice.warnings)
