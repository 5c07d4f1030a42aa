"""An MRI scan from arrays that carry no header."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from acquisition.formats.axes import KSPACE_AXES, Labelled, guess_axes, parse_axes
from acquisition.formats.centring import find_centring, looks_like_kspace
from acquisition.formats.container import Container, spell
from acquisition.formats.detect import companion
from acquisition.formats.grid import empty_slice_warnings, measured_mask, slices_of
from acquisition.formats.options import ReadOptions
from acquisition.formats.variables import kspace_in, leaf, trajectory_in
from acquisition.scan.limits import check_coils, check_shape
from acquisition.scan.value import GridSlice, MriScan, Record
from devices.arrays import Array
from devices.errors import InputError


def kspace_scan(container: Container, options: ReadOptions) -> MriScan:
    trajectory = options.trajectory
    if trajectory is None and not {"x", "y"} & set((options.axes or "").casefold().split(",")):
        trajectory = trajectory_in(container)
        trajectory = None if trajectory == options.variable else trajectory
    name, notes = kspace_in(container, options, trajectory)
    variable = container.variables[name]
    axes = parse_axes(options.axes, variable.shape, KSPACE_AXES) if options.axes else None
    if trajectory is not None:
        from acquisition.formats.trajectory import trajectory_scan

        scan = trajectory_scan(container, variable, axes, trajectory, options)
    else:
        axes = axes or container.axes
        if axes is None:
            axes, guessed = guess_axes(container, variable)
            notes += guessed
        scan = _cartesian_scan(container, Labelled(variable, axes), options)
    record = replace(
        scan.record, format=container.format, notes=(*container.notes, *notes, *scan.record.notes)
    )
    return replace(scan, record=record, noise=_noise(container, scan.coils))


def _cartesian_scan(container: Container, data: Labelled, options: ReadOptions) -> MriScan:
    shape = data.length("y"), data.length("x")
    if min(shape) < 2 or data.length("readout") * data.length("sample") > 1:
        raise InputError(
            f"{spell(data.variable.shape)} k-space has no axes y and x: name them with --axes, or give the "
            "samples' positions with --trajectory"
        )
    check_shape(shape, container.path)
    check_coils(data.length("coil"), container.path)
    mask, notes = given_mask(container, data, options)
    if data.length("z") > 1:
        from acquisition.formats.volume import volume_scan

        scan = volume_scan(data, mask, options.centred)
    else:
        scan = _stack_scan(data, mask, options.centred)
    if options.shape is not None:
        if options.shape[0] > scan.shape[0] or options.shape[1] > scan.shape[1]:
            raise InputError(f"--shape {spell(options.shape)} cannot crop an image of {spell(scan.shape)}")
        scan = replace(scan, crop=options.shape)
    return replace(scan, record=replace(scan.record, notes=(*notes, *scan.record.notes)))


def _stack_scan(data: Labelled, mask: Labelled | None, centred: bool | None) -> MriScan:
    @lru_cache(1)
    def stored(number: int) -> tuple[Array, Array]:
        kspace = data.take(data.place(number), ("coil", "y", "x"))
        if mask is None:
            return kspace, measured_mask(kspace)
        measured = mask_plane(mask, data.place(number), ("y", "x"), kspace)
        return kspace * measured, measured

    # One pass now counts the samples, and finds a NaN in the last slice before hours go into the others.
    counts, peaks = [], []
    for number in range(math.prod(n for _, n in data.stack)):
        kspace, measured = stored(number)
        counts.append(int(np.count_nonzero(measured)))
        peaks.append(kspace.view(np.float32).max())
    warnings = empty_slice_warnings(counts)
    brightest, measured = stored(int(np.argmax(peaks)))
    centring = find_centring(brightest, centred)
    if centred is None and min(measured.shape) >= 32 and not looks_like_kspace(brightest):
        warnings.append(
            "the data lacks the central peak of Cartesian k-space: it may be an image, have other --axes, "
            "or need a --trajectory"
        )

    def load(number: int) -> GridSlice:
        kspace, measured = stored(number)
        return GridSlice(centring.apply(kspace), centring.roll(measured))

    record = Record(sum(counts), sum(counts), notes=centring.notes, warnings=tuple(warnings))
    return MriScan(slices_of(data.stack, load), measured.shape, len(brightest), record, data.stack)


def mask_plane(mask: Labelled, at: dict[str, int], order: tuple[str, str], kspace: Array) -> Array:
    """The given mask for one (coil, ·, ·) plane, less the lines on which the file holds nothing."""
    chosen = mask.take({name: i for name, i in at.items() if mask.length(name) > 1}, order) != 0
    held = (kspace != 0).any(0)
    return np.asarray(chosen & held.any(1)[:, None] & held.any(0) & _unless_many(chosen, held))


def _unless_many(chosen: Array, held: Array) -> Array | bool:
    """A few zeros under the mask are true zeros; many mean that the data was already undersampled."""
    return held if np.count_nonzero(chosen & ~held) > 0.1 * np.count_nonzero(chosen) else True


def given_mask(
    container: Container, data: Labelled, options: ReadOptions
) -> tuple[Labelled | None, list[str]]:
    """The array that --mask names, with the names of the k-space axes that it runs along."""
    if options.mask is None:
        unused = [name for name in container.variables if leaf(name) == "mask"]
        return None, [
            f"zeros mark what was not measured; --mask {n} applies that variable" for n in unused[:1]
        ]
    variable, source = companion(container, options.mask, "--mask", options)
    shape = variable.shape
    if source.axes and container.axes:
        shape = shape + (1,) * (len(data.axes) - len(shape))
    if len(shape) == len(data.axes) and all(
        m in (1, n) for m, n in zip(shape, data.variable.shape, strict=True)
    ):
        return Labelled(variable, data.axes[: len(variable.shape)]), []
    spatial = [name for name in data.axes if name in ("z", "y", "x") and data.length(name) > 1]
    outer = [
        name for name in data.axes if data.length(name) > 1 and name not in ("coil", "complex", "average")
    ]
    planes = [[name for name in spatial if name != left_out] for left_out in spatial[::-1]]
    for names in (spatial, outer, *planes):
        if tuple(data.length(name) for name in names) == variable.sizes:
            remaining = iter(names)
            axes = tuple(next(remaining) if n != 1 else "" for n in variable.shape)
            return Labelled(variable, axes), [f"the mask runs along {','.join(names)}"] * (names in planes)
    grid = spell([data.length(name) for name in spatial])
    raise InputError(
        f"--mask {options.mask} is {spell(variable.shape)}, but k-space is {grid}: they must agree"
    )


def _noise(container: Container, coils: int) -> Array | None:
    """A complex variable `noise` of coils by samples, as `convert` writes it."""
    variable = container.variables.get("noise")
    if variable is None or variable.dtype.kind != "c" or len(variable.shape) != 2:
        return None
    noise = variable.read().T if container.format == "matlab" else variable.read()
    usable = len(noise) == coils < noise.shape[1] and np.isfinite(noise).all() and noise.any()
    return np.ascontiguousarray(noise, np.complex64) if usable else None
