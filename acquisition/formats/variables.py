"""Which of a file's arrays is the recording, and of which instrument."""

import re
from dataclasses import replace

import numpy as np

from acquisition.formats.centring import looks_like_kspace
from acquisition.formats.container import ALL, Container, Variable
from acquisition.formats.options import ReadOptions
from devices.errors import InputError

_TRAJECTORY = re.compile(
    r"k|k_?(loc|pos|xy)s?|(k_?)?(traj|trajectory|trajectories|coords?|coordinates)|om(ega)?"
)
_REAL = re.compile(r"(.*?)(real|Real|REAL|re|Re|RE)")
_IMAGINARY = ("imag", "Imag", "IMAG", "im", "Im", "IM", "imaginary")


def leaf(name: str) -> str:
    """A variable's name without the groups or structs around it, in lower case."""
    return re.split(r"[./]", name)[-1].casefold()


def with_complex_parts_joined(container: Container) -> Container:
    """Add a complex variable for each pair such as `k_real` and `k_imag`, under the name `k`."""
    variables = dict(container.variables)
    for name, real in container.variables.items():
        match = _REAL.fullmatch(name)
        for other in (match[1] + ending for ending in _IMAGINARY) if match else ():
            if match and other in variables and variables[other].shape == real.shape:
                variables.setdefault(match[1].rstrip("_./") or "complex", _joined(real, variables[other]))
    return replace(container, variables=variables)


def _joined(real: Variable, imaginary: Variable) -> Variable:
    dtype = np.result_type(real.dtype, np.complex64)
    return Variable(real.shape, dtype, lambda index: real.read(index) + 1j * imaginary.read(index))


def is_single_pixel(container: Container, options: ReadOptions) -> bool:
    if options.given("plan", "patterns", "family", "order", "readings"):
        return True
    if options.axes is not None or options.trajectory is not None:
        return "pattern" in (options.axes or "").casefold()
    if any(leaf(name) == "patterns" for name in container.variables):
        return True
    considered = [container.named(options.variable)] if options.variable else container.variables.values()
    return not any(_may_be_kspace(variable) for variable in considered)


def _may_be_kspace(variable: Variable) -> bool:
    """Complex, or real with a first or last axis for the two parts."""
    sizes = variable.sizes
    if variable.dtype.kind == "c":
        return variable.size > 1
    return len(sizes) >= 3 and 2 in (sizes[0], sizes[-1]) and sorted(sizes)[-2] >= 8


def trajectory_in(container: Container) -> str | None:
    """The one variable that has a trajectory's name, if the file holds something else as well."""
    names = [name for name in container.variables if _TRAJECTORY.fullmatch(leaf(name))]
    names = [name for name in names if _may_be_positions(container.variables[name])]
    others = [name for name, v in container.variables.items() if _may_be_kspace(v) and name not in names]
    return names[0] if len(names) == 1 and others else None


def _may_be_positions(variable: Variable) -> bool:
    if variable.dtype.kind == "c":  # `k` is as usual a name for k-space itself, which is far from even
        return variable.size > 16 and len(variable.sizes) <= 3 and _is_even(variable)
    return variable.size > 16 and bool({variable.sizes[0], variable.sizes[-1]} & {2, 3})


def _is_even(variable: Variable) -> bool:
    radius = np.abs(variable.read())
    return bool(radius.max() < 8 * radius.mean())


def kspace_in(container: Container, options: ReadOptions, trajectory: str | None) -> tuple[str, list[str]]:
    """The name of the k-space variable, and a note if it had to be picked from several."""
    if options.variable is not None:
        container.named(options.variable)
        return options.variable, []
    arrays = {
        n: v for n, v in container.variables.items() if v.size > 1 and n not in (trajectory, options.mask)
    }
    names = [name for name, variable in arrays.items() if variable.dtype.kind == "c"]
    names = names or [name for name, variable in arrays.items() if _may_be_kspace(variable)] or list(arrays)
    if len(names) == 1:
        return names[0], [f"k-space is the variable '{names[0]}'"] * (len(arrays) > 1)
    likely = [name for name in names if leaf(name) == "kspace"]
    if not likely and trajectory is None:
        likely = [name for name in names if _is_cartesian_kspace(arrays[name])]
    if len(likely) != 1:
        raise InputError(
            f"k-space could be any of {container.listing(likely or names)}: choose with --variable NAME"
        )
    others = container.listing([name for name in names if name != likely[0]])
    return likely[0], [f"k-space is the variable '{likely[0]}'; --variable chooses among {others}"]


def _is_cartesian_kspace(variable: Variable) -> bool:
    """Judged by the middle plane along the two longest axes; images and coil maps fail."""
    shape = variable.shape
    longest = np.argsort(shape)[-2:]
    if len(shape) < 2 or shape[longest[0]] < 16:
        return False
    plane = variable.read(tuple(ALL if axis in longest else n // 2 for axis, n in enumerate(shape)))
    return looks_like_kspace(plane[None])
