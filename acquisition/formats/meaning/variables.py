"""Which of a file's arrays is the recording, and of which instrument."""

import re
from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import ALL, Container, Variable
from acquisition.formats.meaning.axis_names import axis_names
from acquisition.formats.meaning.mri.energy import energy_of, looks_like_kspace, without_spikes
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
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
    if options.given("plan", "patterns", "family", "order", "readings", "columns", "samples", "sync"):
        return True
    if options.sequence is not None:
        return False
    if options.axes is not None or options.trajectory is not None:
        return "pattern" in axis_names(options.axes)
    if any(leaf(name) == "patterns" for name in container.variables):
        return True
    considered = [container.named(options.variable)] if options.variable else container.variables.values()
    return not any(_may_be_kspace(variable) for variable in considered)


def says_where_samples_lie(container: Container, options: ReadOptions) -> bool:
    """Whether the k-space is already sorted or has positions, so that a sequence beside it is not for it."""
    is_grid = bool({"x", "y"} & set(axis_names(options.axes)))
    is_sorted = is_grid or container.stated_axes is not None or container.format == "bart"
    return is_sorted or trajectory_in(container, options.variable) is not None


def _may_be_kspace(variable: Variable) -> bool:
    """Complex, or real with a first or last axis for the two parts."""
    sizes = variable.sizes
    if variable.dtype.kind == "c":
        return variable.size > 1
    return len(sizes) >= 3 and 2 in (sizes[0], sizes[-1]) and sorted(sizes)[-2] >= 16


def trajectory_in(container: Container, kspace: str | None) -> str | None:
    """The one variable with a trajectory's name that has a position for each sample of another variable."""
    variables = container.variables
    names = [name for name in variables if name != kspace and _TRAJECTORY.fullmatch(leaf(name))]
    samples = [variables[name] for name in variables if name not in names and kspace in (None, name)]
    names = [name for name in names if any(_places(variables[name], other) for other in samples)]
    return names[0] if len(names) == 1 else None


def _places(positions: Variable, samples: Variable) -> bool:
    sizes = positions.sizes
    if positions.size <= 16 or not _may_be_kspace(samples):
        return False
    if positions.dtype.kind != "c":
        return any(n in (2, 3) and samples.size % (positions.size // n) == 0 for n in (sizes[0], sizes[-1]))
    if samples.size % positions.size:
        return False
    radius = np.abs(positions.read())  # `k` is as usual a name for k-space itself, which is far from even
    return bool(radius.max() < 8 * radius.mean())


def kspace_in(container: Container, options: ReadOptions, trajectory: str | None, remarks: Remarks) -> str:
    """The name of the k-space variable, with a note if it had to be picked from several."""
    if options.variable is not None:
        container.named(options.variable)
        return options.variable
    arrays = {
        n: v for n, v in container.variables.items() if v.size > 1 and n not in (trajectory, options.mask)
    }
    names = [name for name, variable in arrays.items() if variable.dtype.kind == "c" and name != "noise"]
    names = names or [name for name, variable in arrays.items() if _may_be_kspace(variable)] or list(arrays)
    if not names:
        raise InputError("it holds no k-space beside the mask or trajectory: check the flags")
    likely = names if len(names) == 1 else [name for name in names if leaf(name) == "kspace"]
    if not likely and trajectory in container.variables and trajectory:
        likely = [name for name in names if _places(container.variables[trajectory], arrays[name])]
    if not likely and trajectory is None:
        likely = [name for name in names if _is_cartesian_kspace(arrays[name])]
    if len(likely) != 1:
        raise InputError(
            f"k-space could be any of {container.listing(likely or names)}: choose with --variable NAME"
        )
    others = container.listing([name for name in names if name != likely[0]], 4)
    if len(arrays) > 1 and not container.stated_axes:
        choice = f"; --variable chooses among {others}" if others else ""
        remarks.notes.append(f"k-space is the variable '{likely[0]}'{choice}")
    return likely[0]


def _is_cartesian_kspace(variable: Variable) -> bool:
    """Judged by the middle plane along the two longest axes; images and coil maps fail."""
    shape = variable.shape
    longest = np.argsort(shape)[-2:]
    if len(shape) < 2 or shape[longest[0]] < 16 or not variable.size:
        return False
    plane = variable.read(tuple(ALL if axis in longest else n // 2 for axis, n in enumerate(shape)))
    return looks_like_kspace(energy_of(without_spikes(np.nan_to_num(plane[None] + 0j, posinf=0, neginf=0))))


def patterns_in(container: Container, options: ReadOptions, remarks: Remarks) -> str | None:
    """The variable called `patterns`, or else the only stack or matrix that a vector has readings for."""
    variables = {name: v for name, v in container.variables.items() if name != options.variable}
    if named := [name for name in variables if leaf(name) == "patterns"]:
        return named[0] if len(named) == 1 else None
    lengths = {v.size for v in container.variables.values() if len(v.sizes) == 1}
    names = [
        name
        for name, v in variables.items()
        if len(v.sizes) in (2, 3)
        and any(n >= 8 and v.size // n >= 16 and {n, 2 * n} & lengths for n in (v.sizes[0], v.sizes[-1]))
    ]
    if len(names) > 1:
        raise InputError(
            f"the patterns could be any of {container.listing(names)}: choose with --patterns NAME"
        )
    remarks.notes += [f"the patterns are the variable '{name}'" for name in names]
    return names[0] if names else None


def log_in(container: Container, options: ReadOptions, patterns: str | None, remarks: Remarks) -> str:
    """The name of the variable that holds a camera's readings."""
    if options.variable is not None:
        container.named(options.variable)
        return options.variable
    variables = container.variables
    names = [
        name for name, v in variables.items() if v.size > 1 and name != patterns and leaf(name) != "patterns"
    ]
    if not names:
        raise InputError(
            "it holds patterns but no readings: save those as 'values', or name their file first"
        )
    likely = names if len(names) == 1 else [name for name in names if leaf(name) == "values"]
    if not likely:  # such as a shape, a time axis or a reference picture may stand beside them
        sizes = variables[patterns].sizes if patterns and patterns in variables else ()
        ends = sizes[:1] + sizes[-1:]
        likely = [name for name in names if variables[name].size >= 8 and not _only_rises(variables[name])]
        fitting = [
            name
            for name in likely
            if len(variables[name].sizes) == 1 and variables[name].size in (*ends, *(2 * n for n in ends))
        ]
        likely = fitting or likely
    if len(likely) != 1:
        raise InputError(
            f"the readings could be any of {container.listing(likely or names)}: choose with --variable NAME"
        )
    remarks.notes += [f"the readings are the variable '{likely[0]}'"] * (
        len(names) > 1 and likely[0] != "values"
    )
    return likely[0]


def _only_rises(variable: Variable) -> bool:
    return len(variable.sizes) == 1 and bool((np.diff(variable.read().real.ravel().astype(float)) >= 0).all())
