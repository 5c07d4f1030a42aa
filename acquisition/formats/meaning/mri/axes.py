"""Which axis of a k-space array is which, where neither the user nor the file says."""

import math

import numpy as np

from acquisition.formats.containers.container import CHUNK_BYTES, Container, Variable, spell
from acquisition.formats.kspace.labelled import KSPACE_AXES, Labelled
from acquisition.formats.meaning.axis_names import spread
from acquisition.formats.meaning.mri.coils import why_not_coils
from acquisition.formats.meaning.mri.energy import energy_of, peak_of, without_spikes
from acquisition.formats.remarks import Remarks
from acquisition.scan import limits
from devices.errors import InputError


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
    axes = spread(names, shape)
    if "coil" in axes and (other := _instead_of_coils(container, Labelled(variable, axes), remarks)):
        return other
    if before or after or not usual:
        remarks.notes.append(note)
    return axes


def _instead_of_coils(container: Container, data: Labelled, remarks: Remarks) -> tuple[str, ...] | None:
    """Other names for the axes, if what would be the coils is plainly something else. A doubt is a
    warning.
    """
    limits.check_coils(data.length("coil"), container.path)
    limits.check_measurements(data.variable.size, container.path)
    planes = np.nan_to_num(data.take({}, ("coil", "y", "x"), checked=False), posinf=0, neginf=0)
    if (found := why_not_coils(without_spikes(planes))) is None:
        return None
    spatial = iter("zyx")
    other = tuple(
        next(spatial)
        if found.axis == "z" and name in ("coil", "y", "x")
        else name.replace("coil", found.axis)
        for name in data.axes
    )
    as_coils, as_other = (f"--axes {','.join(filter(None, axes))}" for axes in (data.axes, other))
    planes_are = f"the {data.length('coil')} planes of k-space"
    meant = "partitions of a volume" if found.axis == "z" else "frames, slices or echoes"
    if found.is_sure:
        remarks.notes.append(f"{planes_are} are no coils ({found.evidence}): read them as {as_other}")
    elif found.axis == "z":
        remarks.warnings.append(
            f"{planes_are} look like {meant} ({found.evidence}), and were read so: pass {as_other} to "
            f"confirm that, or {as_coils} for coils"
        )
    else:
        remarks.warnings.append(
            f"{planes_are} were merged as coils, but may be {meant} ({found.evidence}): pass {as_other} to "
            f"keep them apart, or {as_coils} to confirm the coils"
        )
        return None
    return other


def _three_axes(container: Container, variable: Variable, sizes: list[int]) -> list[str]:
    shortest = int(np.argmin(sizes))
    stands_out = 2 * sizes[shortest] <= sorted(sizes)[1]
    if container.format == "npy" and sizes[0] == sizes[shortest] < sizes[1]:
        return ["coil", "y", "x"]
    central = _central_axes(variable) if variable.dtype.kind == "c" else [False] * 3
    usual = 2 if container.format == "matlab" else 0
    if container.format == "npy":  # (coil, y, x) is promised, unless the first axis is plainly a frequency
        if central[0] and sum(central) == 2:
            coil = central.index(False)
        else:
            coil = shortest if central[0] and stands_out else 0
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
