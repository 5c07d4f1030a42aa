"""A sampling mask that comes as an array of its own."""

from collections.abc import Mapping

import numpy as np

from acquisition.formats.containers.companions import companion
from acquisition.formats.containers.container import Container, spell
from acquisition.formats.kspace.grid import check_finite, measured_mask
from acquisition.formats.kspace.labelled import Labelled
from acquisition.formats.meaning.axis_names import spread
from acquisition.formats.meaning.variables import leaf
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.scan.value import GridSlice
from devices.errors import InputError


def given_mask(
    container: Container, data: Labelled, options: ReadOptions, remarks: Remarks
) -> Labelled | None:
    """The array that --mask names, with the names of the k-space axes that it runs along."""
    if options.mask is None:
        unused = [name for name in container.variables if leaf(name) == "mask"]
        remarks.notes += [
            f"zeros mark what was not measured; --mask {n} applies that variable" for n in unused[:1]
        ]
        return None
    variable, source = companion(container, options.mask, "--mask", options)
    padded = variable.shape + (1,) * (len(data.axes) - len(variable.shape)) * source.column_major
    if len(padded) == len(data.axes) and all(
        m in (1, n) for m, n in zip(padded, data.variable.shape, strict=True)
    ):
        return Labelled(variable, data.axes[: len(variable.shape)])
    long = [name for name in data.axes if data.length(name) > 1]
    spatial = [name for name in long if name in ("z", "y", "x")]
    outer = [name for name in long if name not in ("coil", "complex", "average")]
    partial = [[name for name in spatial if name != left_out] for left_out in spatial[::-1]]
    for names in (spatial, outer, *partial):
        if tuple(map(data.length, names)) == variable.sizes:
            remarks.notes += [f"the mask runs along {','.join(names)}"] * (names in partial)
            return Labelled(variable, spread(names, variable.shape))
    grid = spell([data.length(name) for name in spatial])
    raise InputError(
        f"--mask {options.mask} is {spell(variable.shape)}, but k-space is {grid}: they must agree"
    )


def masked(data: Labelled, mask: Labelled | None, at: Mapping[str, int]) -> GridSlice:
    """The (coil, y, x) plane at the indices `at`, less what the mask leaves out and what was not measured."""
    kspace = data.take(at, ("coil", "y", "x"), checked=mask is None)
    if mask is None:
        return GridSlice(kspace, measured_mask(kspace))
    own = {name: index for name, index in at.items() if mask.length(name) > 1}
    by_coil = mask.take(own, ("coil", "y", "x")) != 0
    if (by_coil != by_coil[:1]).any():
        frames = ",".join(name.replace("coil", "frame") for name in data.axes if name)
        raise InputError(f"the mask differs from coil to coil, so they are no coils: pass --axes {frames}")
    chosen = by_coil[0]
    inside = check_finite(np.where(chosen, kspace, 0), data.where(at))  # outside, NaN may mean not measured
    measured = chosen & measured_mask(np.where(np.isfinite(kspace), kspace, 0))
    return GridSlice(inside, measured)
