"""The text of --axes, for either instrument."""

from collections.abc import Sequence

from acquisition.formats.containers.container import spell
from devices.errors import InputError, suggest

_ALIASES = {
    "kx": "x",
    "ky": "y",
    "kz": "z",
    "coils": "coil",
    "slices": "slice",
    "spoke": "readout",
    "time": "frame",
}


def axis_names(text: str | None) -> list[str]:
    return [_ALIASES.get(name, name) for name in (text or "").casefold().replace(",", " ").split()]


def parse_axes(text: str, shape: tuple[int, ...], known: Sequence[str]) -> tuple[str, ...]:
    """A name for each axis. Axes of length 1 may go unnamed, and get the name ""."""
    names = axis_names(text)
    for name in names:
        if name not in known:
            raise InputError(f"--axes has the unknown name '{name}': {suggest(name, known)}")
    if len(names) == len(shape):
        return tuple(names)
    if len(names) != sum(n != 1 for n in shape):
        raise InputError(f"--axes {text} names {len(names)} axes, but the array is {spell(shape)}")
    return spread(names, shape)


def spread(names: Sequence[str], shape: tuple[int, ...]) -> tuple[str, ...]:
    """Give `names` to the axes that are longer than 1."""
    remaining = iter(names)
    return tuple(next(remaining) if n != 1 else "" for n in shape)
