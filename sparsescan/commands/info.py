"""`sparsescan info`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.formats.options import ReadOptions
from sparsescan.reading import reading_flags


@reading_flags
def run(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scan, or a recording in any known format.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Say what a recording holds and how much of it is there."""
    from acquisition.formats.describe import describe
    from acquisition.formats.read import open_scan
    from acquisition.formats.remarks import printable

    facts = describe(open_scan(file, reading))
    if as_json:
        print(json.dumps(facts))
        return
    for label, text in (("file", f"{file} ({facts['format']})"), *_lines(facts)):
        print(f"{label:<12}{printable(text)}")


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def count(key: str) -> str:
        return f"{facts[key]:,} {key if facts[key] != 1 else key[:-1]}"

    def pairs(key: str) -> str:
        return ", ".join(f"{name} {value}" for name, value in facts[key].items())

    image = "{} rows × {} columns".format(*facts["shape"][-2:])
    if facts["instrument"] == "camera":
        unit = "patterns"
        yield "instrument", f"single-pixel camera, {count('channels')}"
        yield "image", f"{image}, {count('frames')}"
        yield "patterns", f"{facts['family']}; readings: {facts['readings']}; {count('exposures')} a frame"
    else:
        unit = "samples a coil"
        yield "instrument", f"MRI, {count('coils')}, {'' if facts['cartesian'] else 'non-'}Cartesian"
        stack = pairs("stack") if set(facts["stack"]) - {"slice"} else count("slices")
        if len(facts["shape"]) == 3:
            stack = f"{facts['shape'][0]} planes; reconstructed by {stack}"
        yield "image", f"{image}, {stack}"
        if len(facts["shape"]) == 2 and facts["grid"] != facts["shape"]:
            yield "grid", "{} × {} before cropping".format(*facts["grid"])
        if facts["voxel_mm"]:
            yield "voxel", "{:.3g} × {:.3g} × {:.3g} mm (z, y, x)".format(*facts["voxel_mm"])
        yield "noise scan", f"{facts['noise_samples']:,} samples" if facts["noise_samples"] else "none"
    measured, planned = facts["measured"], facts["planned"]
    yield "measured", f"{measured:,} {unit}, {facts['ratio']:.1%} of the pixels"
    share = f"{1000 * measured // max(1, planned) / 10}%"  # rounded down: a partial scan never shows 100%
    yield "complete", "yes" if facts["complete"] else f"no: {measured:,} of {planned:,} planned ({share})"
    if facts["instrument_time_s"] is not None:
        yield "duration", f"{facts['instrument_time_s']:.4g} s on the instrument"
    yield from (
        (label, pairs(key)) for label, key in (("device", "identity"), ("events", "counters")) if facts[key]
    )
    yield from (("note", note) for note in facts["notes"])
    yield from (("warning", warning) for warning in facts["warnings"])
