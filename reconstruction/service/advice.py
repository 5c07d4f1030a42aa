"""The flags that an error or a warning names, as options that the page can offer with a button."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from acquisition.sampling.fourier import FOURIER_ORDERS
from acquisition.sampling.hadamard import ORDERS
from acquisition.sampling.raster import RASTER_ORDERS
from acquisition.sampling.simplex import SHIFT_ORDERS
from devices.errors import InputError
from reconstruction.service.bench import Bench, Option
from reconstruction.service.options import parse, split

# A flag and the word after it, which may be its value or only the sentence going on.
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*)(?: (?!--)([^\s;)]+?)(?=[.,:]?(?:[\s;)]|$)))?")
# What a value looks like, where any text would be accepted.
_VALUES = {
    "axes": r"\w+(,\w+)+",
    "shape": r"\d+x\d+",
    "order": "|".join(("auto", *ORDERS, *RASTER_ORDERS, *SHIFT_ORDERS, *FOURIER_ORDERS)),
    "trajectory": "golden|uniform",
    "sync": r"\S+:(rising|falling|both)|\d+",
}


def offers(message: str, given: Mapping[str, Any], bench: Bench) -> list[dict[str, Any]]:
    """Each run of flags that would change a job with the options `given`: its `label` and its `options`."""
    found = {}
    for label, texts in _runs(message, bench.options):
        try:
            options = parse(texts, bench.options)
            bench.read_options(
                {name: value for name, value in split({**given, **options})[1].items() if name != "config"}
            )
        except InputError:  # a placeholder such as N, or flags that exclude those given
            continue
        if any(given.get(name) != value for name, value in options.items()):
            found[label] = options
    return [{"label": label, "options": options} for label, options in found.items()]


def _runs(message: str, options: Mapping[str, Option]) -> Iterator[tuple[str, dict[str, str]]]:
    """Flags that follow one another belong together."""
    names = {spelling: name for name, option in options.items() for spelling in option.spellings}
    start, end, texts = 0, 0, dict[str, str]()
    for match in _FLAG.finditer(message):
        if (name := names.get(match[1])) is None or (value := _value(name, options[name], match)) is None:
            continue
        if texts and match.start() != end + 1:
            yield message[start:end], texts
            texts = {}
        start = start if texts else match.start()
        texts[name], end = value, match.end(1 if options[name].kind is bool else 2)
    if texts:
        yield message[start:end], texts


def _value(name: str, option: Option, match: re.Match[str]) -> str | None:
    if option.kind is bool:
        return str(match[1] == option.spellings[0])
    if option.kind is not str:
        pattern: str | None = r"-?\d[\d.e-]*"
    else:
        pattern = "|".join(map(re.escape, option.choices)) or _VALUES.get(name)
    return match[2] if match[2] and pattern and re.fullmatch(pattern, match[2]) else None
