"""Names for the axes of a k-space array, and reading it by those names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.formats.container import ALL, CHUNK_BYTES, Container, Variable, spell
from acquisition.formats.mri.centring import energy_of, peak_of
from acquisition.formats.mri.grid import Stack, check_finite
from acquisition.formats.remarks import Remarks
from devices.arrays import Array
from devices.errors import InputError, suggest

STACK_AXES = ("repetition", "frame", "contrast", "echo", "phase", "set", "slice")
KSPACE_AXES = ("coil", "z", "y", "x", "readout", "sample", "average", "complex", *STACK_AXES)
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


@dataclass(frozen=True, eq=False)
class Labelled:
    """K-space with named axes. An axis "complex" holds the two parts, and one named "average" is averaged."""

    variable: Variable
    axes: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in set(self.axes) - {""}:
            if self.axes.count(name) > 1:
                raise InputError(f"--axes names '{name}' twice: give each axis a name of its own")
        if "complex" in self.axes and (self.length("complex") != 2 or self.variable.dtype.kind == "c"):
            raise InputError("the axis 'complex' must hold two real numbers, the real and the imaginary part")

    def length(self, name: str) -> int:
        return self.variable.shape[self.axes.index(name)] if name in self.axes else 1

    @property
    def stack(self) -> Stack:
        """The axes that tell images apart, with slices last."""
        inner = set(KSPACE_AXES) - set(STACK_AXES)
        names = [name for name in self.axes if name not in inner and self.length(name) > 1]
        return tuple((name, self.length(name)) for name in sorted(names, key=lambda name: name == "slice"))

    def place(self, number: int) -> dict[str, int]:
        """The stack's indices for its image `number`."""
        indices = np.unravel_index(number, [n for _, n in self.stack] or [1])
        return {name: int(i) for (name, _), i in zip(self.stack, indices, strict=False)}

    def take(self, at: Mapping[str, int], order: Sequence[str]) -> Array:
        """Finite complex64 values with the axes `order`, at the indices `at` of the others."""
        wanted = ("complex", "average", *order)
        index = tuple(ALL if name in wanted else at.get(name, 0) for name in self.axes)
        kept = [name for name in self.axes if name in wanted]
        values = self.variable.read(index).transpose([kept.index(n) for n in wanted if n in kept])
        values = values.reshape([self.length(name) for name in wanted])
        with np.errstate(over="ignore", invalid="ignore"):
            values = values[0] + 1j * values[1] if len(values) == 2 else values[0]
            if len(values) > 1:  # an average that skipped a sample must not dilute the others
                values = values.sum(0, complex, keepdims=True) / np.maximum(1, (values != 0).sum(0))
            where = "".join(f", {name} {index}" for name, index in at.items() if self.length(name) > 1)
            return check_finite(np.ascontiguousarray(values[0], np.complex64), where)


def guess_axes(container: Container, variable: Variable, remarks: Remarks) -> tuple[str, ...]:
    """The axes of Cartesian k-space where its sizes leave no doubt, with a note unless they are the usual."""
    shape, sizes = variable.shape, list(variable.sizes)
    before: list[str] = []
    after: list[str] = []
    if variable.dtype.kind != "c" and len(sizes) > 2 and 2 in (sizes[0], sizes[-1]):
        before, after = ([], ["complex"]) if sizes[-1] == 2 else (["complex"], [])
        sizes.pop(-1 if after else 0)
    matlab = container.format == "matlab"
    as_fastmri = container.format == "hdf5" and variable is container.variables.get("kspace")
    if as_fastmri and variable.dtype.kind == "c" and len(shape) == 4 and max(shape[:2]) < min(shape[2:]):
        remarks.notes.append(f"read {spell(shape)} k-space as fastMRI's, --axes slice,coil,y,x")
        return ("slice", "coil", "y", "x")
    if len(sizes) == 2:
        names = ["y", "x"]
    elif len(sizes) == 3 and (matlab or len(shape) < 4 or shape[0] == 1 or shape[1] != 1):
        names = _three_axes(container, variable, sizes)
    else:
        options = {
            3: ["slice,coil,y,x", "coil,slice,y,x"],
            4: ["y,x,slice,coil", "y,x,coil,slice", "y,x,z,coil"]
            if matlab
            else ["slice,coil,y,x", "coil,z,y,x"],
        }.get(len(sizes))
        if len(sizes) < 2:
            raise InputError(f"{spell(shape)} samples form no grid: give their positions with --trajectory")
        choice = " or ".join(f"--axes {','.join([*before, text, *after])}" for text in options or ())
        raise InputError(
            f"cannot tell the axes of {spell(shape)} k-space: name them, as in "
            + (choice or f"--axes frame,slice,coil,y,x (the names are {', '.join(KSPACE_AXES)})")
        )
    usual = names == ["y", "x"] or (names[0] == "coil" and container.format == "npy")
    names = [*before, *names, *after]
    note = f"read {spell(variable.sizes)} k-space as --axes {','.join(names)}"
    remarks.notes += [] if usual and not before + after else [note]
    return spread(names, shape)


def _three_axes(container: Container, variable: Variable, sizes: list[int]) -> list[str]:
    shortest = int(np.argmin(sizes))
    stands_out = 2 * sizes[shortest] <= sorted(sizes)[1]
    if container.format == "npy" and (shortest == 0 or not stands_out):
        return ["coil", "y", "x"]
    central = _central_axes(variable) if variable.dtype.kind == "c" else [False] * 3
    usual = 2 if container.format == "matlab" else 0
    if container.format == "npy":  # (coil, y, x) is promised, unless the first axis is plainly a frequency
        coil = shortest if central[0] else 0
    elif all(central) and min(sizes) >= 16:
        return ["z", "y", "x"]
    elif sum(central) == 2 and sizes[central.index(False)] <= 128:
        coil = central.index(False)
    elif stands_out or sizes[usual] == sizes[shortest]:
        coil = shortest if stands_out else usual
    else:
        raise InputError(
            f"cannot tell the axes of {spell(variable.shape)} k-space: pass --axes coil,y,x or "
            "--axes y,x,coil, or --axes z,y,x for a 3-D scan"
        )
    names = ["y", "x"]
    names.insert(coil, "coil")
    return names


def _central_axes(variable: Variable) -> list[bool]:
    """For each of three axes, whether the energy gathers in its middle, as along a frequency axis."""
    step = math.ceil(variable.size * variable.dtype.itemsize / (8 * CHUNK_BYTES)) ** (1 / 3)
    values = variable.read((slice(None, None, math.ceil(step)),) * len(variable.shape))
    values = values.reshape([n for n, whole in zip(values.shape, variable.shape, strict=True) if whole != 1])
    energy = energy_of(np.nan_to_num(values, posinf=0, neginf=0)[None])
    peaks = [peak_of(energy.sum(tuple({0, 1, 2} - {axis}))) for axis in range(3)]
    return [p is not None and abs(p - n // 2) <= n // 8 for p, n in zip(peaks, energy.shape, strict=True)]
