"""Non-Cartesian k-space from two arrays: the samples and their positions."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from acquisition.formats.containers.companions import companion
from acquisition.formats.containers.container import Container, Variable, spell
from acquisition.formats.kspace.labelled import Labelled
from acquisition.formats.kspace.sampled import sampled_scan
from acquisition.formats.meaning.axis_names import spread
from acquisition.formats.meaning.mri.coils import why_samples_are_not_coils
from acquisition.formats.meaning.mri.energy import energy_of
from acquisition.formats.meaning.mri.spokes import SPOKES, echo_sample, spoke_radii, spokes
from acquisition.formats.meaning.mri.stars import as_stack, in_one_partition, stars_scan
from acquisition.formats.meaning.mri.units import settle
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.scan import limits
from acquisition.scan.value import MriScan, TrajectorySlice
from devices.arrays import Array
from devices.errors import InputError

_EXAMPLE = "--axes coil,readout,sample"


def trajectory_scan(
    container: Container,
    variable: Variable,
    axes: tuple[str, ...] | None,
    name: str,
    options: ReadOptions,
    remarks: Remarks,
) -> MriScan:
    if axes and {"y", "x"} & set(axes):
        raise InputError(f"with a trajectory the axes are readout and sample, not y and x, as in {_EXAMPLE}")
    if axes is None and container.axes:
        axes = ("", "sample", "readout", *container.axes[3:])
        if variable.shape[0] != 1:
            raise InputError(
                f"BART's non-Cartesian k-space is 1×samples×readouts×coils, not {spell(variable.shape)}"
            )
    units = options.trajectory_units
    if name in SPOKES and name not in container.variables:
        data = Labelled(variable, axes or _spoke_axes(variable, remarks))
        along, positions, units = *_implicit(name, data, options, remarks), "cycles/pixel"
    else:
        positions, in_bart = read_positions(container, name, options)
        units = units or ("cycles/fov" if in_bart else None)
        positions, places = _matched(positions, variable, axes, container.column_major)
        if positions.shape[-1] == 3:
            data, positions = as_stack(variable, axes, positions, places, remarks)
            along = [*(axis for axis, _ in data.stack), "readout", "sample"]
        else:
            data = Labelled(variable, axes or _guess_axes(variable, positions, places, remarks))
            along = [data.axes[place] for place in places]
    if data.length("z") > 1 and "z" in along:  # the same positions were stored for each partition
        positions = in_one_partition(positions, along.index("z"))
        along.remove("z")
    if axes is None and data.length("z") == 1:
        _doubt_coils(data, remarks)
    stack = [axis for axis, _ in data.stack]
    order = [*stack, "readout", "sample"]
    if set(along) - set(order) or any(data.length(axis) > 1 and axis not in along for axis in order[-2:]):
        raise InputError(f"the trajectory runs along {','.join(along)}, not readout and sample: check --axes")
    positions = positions.transpose(*(along.index(axis) for axis in order if axis in along), -1)
    positions = positions.reshape(*(data.length(axis) if axis in along else 1 for axis in order), 2)
    positions, shape = settle(positions, units, options.shape, remarks)
    positions = np.broadcast_to(positions, (*map(data.length, order), 2))

    def load(number: int) -> TrajectorySlice:
        at = data.place(number)
        return TrajectorySlice(
            data.take(at, ("coil", "readout", "sample")), positions[tuple(at.values())].copy()
        )

    if data.length("z") > 1:
        return stars_scan(data, positions, shape, container.path, remarks)
    return sampled_scan(load, data.stack, shape, data.length("coil"), container.path)


def _doubt_coils(data: Labelled, remarks: Remarks) -> None:
    """An axis without positions was taken for the coils."""
    if evidence := why_samples_are_not_coils(data.take({}, ("coil", "readout", "sample"))):
        as_coils = ",".join(filter(None, data.axes))
        other = "z" if "stack of stars" in evidence else "frame"
        remarks.warnings.append(
            f"the {data.length('coil')} sets of samples were merged as coils, but {evidence}: pass --axes "
            f"{as_coils.replace('coil', other)} to keep them apart, or --axes {as_coils} to confirm the "
            "coils"
        )


def read_positions(container: Container, name: str, options: ReadOptions) -> tuple[Array, bool]:
    """(..., 2) as (ky, kx) with no axes of length 1, and whether they are BART's.

    If all three coordinates vary, they are (kz, ky, kx).
    """
    variable, source = companion(container, name, "--trajectory", options)
    stored = variable.squeezed().read()
    if stored.size < 4:
        raise InputError(f"--trajectory {name} holds {stored.size} numbers: give a position for each sample")
    if stored.dtype.kind == "c" and source.format != "bart":
        return np.stack([stored.imag, stored.real], -1).astype(float), False
    ends = [
        axis
        for axis in ((0, -1) if source.format == "bart" else (-1, 0))
        if stored.ndim > 1 and stored.shape[axis] in (2, 3)
    ]
    if not ends:
        raise InputError(
            f"--trajectory {name} is {spell(variable.shape)}: give complex kx + i·ky, "
            "or a first or last axis "
            "that holds kx and ky"
        )
    parts = list(np.moveaxis(stored.real.astype(float), ends[0], 0))
    if len(parts) == 3:
        flat = [axis for axis in range(3) if np.ptp(parts[axis]) <= 1e-6 * np.abs(stored).max()]
        if not flat:
            in_plane = parts[:2] if source.column_major else parts[1::-1]
            return np.stack([parts[2], *in_plane], -1), source.format == "bart"
        del parts[flat[-1]]
    # In BART and MATLAB the first coordinate belongs to the image's first axis, its rows.
    return np.stack(parts if source.column_major else parts[::-1], -1), source.format == "bart"


def _matched(
    positions: Array, variable: Variable, axes: Sequence[str] | None, column_major: bool
) -> tuple[Array, tuple[int, ...]]:
    """The positions, reshaped if either array is flattened, and the data's axis for each of theirs."""
    sizes, shape = positions.shape[:-1], variable.shape
    free = [
        i for i, n in enumerate(shape) if n > 1 and not (axes and axes[i] in ("coil", "complex", "average"))
    ]
    fits = [c for c in itertools.permutations(free[:8], len(sizes)) if tuple(shape[i] for i in c) == sizes]
    if fits:  # named readouts come first, then axes that stand side by side, and in the same order
        named = {i for i in free if axes and axes[i] in ("readout", "sample")}
        return positions, min(
            fits, key=lambda c: (not named <= set(c), max(c) - min(c), c != tuple(sorted(c)))
        )
    for first, count in itertools.product(range(len(free)), (1, 2, 3)):
        run = tuple(free[first : first + count])
        if (len(run) == 1 or len(sizes) == 1) and math.prod(shape[i] for i in run) == math.prod(sizes):
            wanted = [shape[i] for i in run]
            return positions.reshape(*wanted, -1, order="F" if column_major else "C"), run
    raise InputError(
        f"the trajectory has {spell(sizes)} positions, but k-space is {spell(shape)}: they must agree"
    )


def _guess_axes(
    variable: Variable, positions: Array, places: Sequence[int], remarks: Remarks
) -> tuple[str, ...]:
    """Samples follow each other closely, and a new readout jumps. What has no positions is the coils."""
    others = [i for i, n in enumerate(variable.shape) if n > 1 and i not in places]
    parts = [i for i in others if variable.dtype.kind != "c" and variable.shape[i] == 2][-1:]
    others = [i for i in others if i not in parts]
    if len(others) > 1 or len(places) > 2:
        raise InputError(
            f"cannot tell the axes of {spell(variable.shape)} k-space: name them, as in "
            "--axes slice,coil,readout,sample or --axes sample,readout,coil,frame; in a stack of stars, the "
            "partitions are z"
        )
    jumps = [np.linalg.norm(np.diff(positions, axis=axis), axis=-1).mean() for axis in range(len(places))]
    jumps = [jump if n > 8 else np.inf for jump, n in zip(jumps, positions.shape, strict=False)]  # shots
    names = dict(zip((places[axis] for axis in np.argsort(jumps)), ("sample", "readout"), strict=False))
    names |= dict.fromkeys(others, "coil") | dict.fromkeys(parts, "complex")
    return _noted([names[i] for i in sorted(names)], variable, remarks)


def _spoke_axes(variable: Variable, remarks: Remarks) -> tuple[str, ...]:
    """The energy peaks along the samples. Coils can be told from spokes only by being far fewer."""
    sizes = variable.sizes
    if variable.dtype.kind == "c" and len(sizes) in (2, 3):
        energy = energy_of(np.nan_to_num(variable.squeezed().read(), posinf=0, neginf=0)[None])
        profiles = [np.moveaxis(energy, axis, 0).reshape(n, -1).sum(1) for axis, n in enumerate(sizes)]
        sample = int(np.argmax([profile.max() / (profile.mean() or 1) for profile in profiles]))
        readout, *coil = sorted(set(range(len(sizes))) - {sample}, key=lambda axis: -sizes[axis])
        if not coil or 2 * sizes[coil[0]] <= sizes[readout]:
            names = {sample: "sample", readout: "readout"}
            return _noted([names.get(axis, "coil") for axis in range(len(sizes))], variable, remarks)
    raise InputError(f"cannot tell the axes of {spell(variable.shape)} k-space: name them, as in {_EXAMPLE}")


def _noted(names: list[str], variable: Variable, remarks: Remarks) -> tuple[str, ...]:
    remarks.notes.append(f"read {spell(variable.sizes)} k-space as --axes {','.join(names)}")
    return spread(names, variable.shape)


def _implicit(kind: str, data: Labelled, options: ReadOptions, remarks: Remarks) -> tuple[list[str], Array]:
    """Golden-angle spokes go on turning from frame to frame; every other axis repeats the same spokes."""
    frames = data.length("frame") if kind == "golden" else 1
    readouts, samples = data.length("readout"), data.length("sample")
    limits.check_measurements(frames * readouts * samples, "--trajectory")
    if (centre := options.centre_sample) is None:
        profile = energy_of(data.take({"z": data.length("z") // 2}, ("coil", "readout", "sample")))
        centre = echo_sample(np.median(profile, axis=0), samples // 2, remarks)
    positions = spokes(kind, np.arange(frames * readouts), readouts, spoke_radii(samples, centre))
    if frames == 1:
        return ["readout", "sample"], positions
    return ["frame", "readout", "sample"], positions.reshape(frames, readouts, samples, 2)
