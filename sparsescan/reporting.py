"""What `sparsescan reconstruct` prints: results to stdout, everything else to stderr."""

import json
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.formats.remarks import printable
from devices.errors import InputError
from reconstruction.result import Callback, Progress

if TYPE_CHECKING:
    from reconstruction.tasks.batch import Entry

_QUIET_S = 0.5  # no progress is shown for what ends sooner


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _describe(output: Path, figures: dict[str, Any]) -> str:
    facts = ["×".join(map(str, figures["shape"])), f"prior {figures['prior']}"]
    if figures["weight"]:
        facts.append(f"weight {figures['weight']:.3g}")
    if figures["prior"] != "none":
        facts[-1] += f" ({figures['choice']})"
    if figures["iterations"] > 1:
        facts.append(f"{figures['iterations']} iterations")
    if not figures["converged"]:
        facts.append("not converged")
    facts.append(f"{figures['seconds']:.2f} s")
    if not figures["complete"]:
        facts.append(f"{figures['measured']:,} of {figures['planned']:,} measurements")
    if figures.get("psnr_db") is not None:
        facts.append(f"PSNR {figures['psnr_db']:.1f} dB")
    if figures.get("ssim") is not None:
        facts.append(f"SSIM {figures['ssim']:.3f}")
    validation = f"; {figures['validation']['text']}" if "validation" in figures else ""
    return printable(f"{output}: {', '.join(facts)}{validation}")


def report_image(source: Path, output: Path, figures: dict[str, Any], *, as_json: bool, final: bool) -> None:
    if final:
        for kind in ("note", "warning"):
            for text in figures[f"{kind}s"]:
                remark(f"{kind}: {text}")
    record = {"input": str(source), "output": str(output), "final": final, **figures}
    print(json.dumps(record) if as_json else _describe(output, figures), flush=True)


def report_batch(entries: Iterable["Entry"], inputs: list[Path], *, as_json: bool) -> int:
    """Print each entry as it comes, then the summary. Returns the exit status."""
    ended: dict[Path, Entry] = {}
    for entry in _noting_an_interrupt(entries):
        ended[entry.input] = entry
        count = f"[{len(ended)}/{len(inputs)}]"
        if entry.figures is None:
            named = "" if str(entry.input) in str(entry.error) else f"{entry.input}: "
            remark(f"{count} error: {named}{entry.error}")
        elif entry.status == "skipped":
            remark(f"{count} {entry.output}: up to date")
        else:
            remark(f"{count} {_describe(entry.output, entry.figures)}")
            for text in entry.figures["warnings"]:
                remark(f"warning: {entry.input}: {text}")
    ordered = [ended[path] for path in inputs]
    counts = {word: sum(entry.status == word for entry in ordered) for word in ("done", "skipped", "failed")}
    failed = [entry for entry in ordered if entry.error]
    if as_json:
        print(json.dumps(counts | {"files": [_record(entry) for entry in ordered]}))
    else:
        print(", ".join(f"{number} {word}" for word, number in counts.items()))
        for entry in failed:
            print(printable(f"failed: {entry.input}"))
    return 0 if not failed else 2 if all(isinstance(entry.error, InputError) for entry in failed) else 1


def _noting_an_interrupt(entries: Iterable["Entry"]) -> Iterator["Entry"]:
    try:
        yield from entries
    except KeyboardInterrupt:
        remark("stopped: to go on, repeat the command (without --force)")
        raise


def _record(entry: "Entry") -> dict[str, Any]:
    details = entry.figures or {"error": str(entry.error)}
    return {"input": str(entry.input), "output": str(entry.output), "status": entry.status, **details}


@contextmanager
def progress_line() -> Iterator[Callback | None]:
    """One line that is rewritten in place and wiped at the end; nothing unless stderr is a terminal."""
    due, width = time.monotonic() + _QUIET_S, 0

    def show(progress: Progress) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            part = f"part {progress.part + 1} of {progress.parts}, " if progress.parts > 1 else ""
            text = f"{part}iteration {progress.iteration + 1}".ljust(width)
            due, width = time.monotonic() + 0.1, len(text)
            print(f"\r{text}", end="", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
