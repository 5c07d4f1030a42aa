"""Radial, spiral and other ISMRMRD scans off the grid."""

import math
from collections.abc import Callable
from dataclasses import replace

import ismrmrd
import numpy as np

from acquisition.formats.kspace.sampled import sampled_scan
from acquisition.formats.meaning.mri.energy import energy_of
from acquisition.formats.meaning.mri.spokes import SPOKES, echo_sample, spoke_radii, spokes
from acquisition.formats.meaning.mri.units import normalised_units, reach_of, scale_of, within
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding
from acquisition.formats.scanners.mrd.offsets import skipped_first
from acquisition.formats.scanners.mrd.sorting import Sorted, grouped
from acquisition.formats.scanners.mrd.source import Source, lengths
from acquisition.formats.scanners.mrd.stars import slab_of, star
from acquisition.scan.limits import check_measurements, check_shape
from acquisition.scan.stars import Stars
from acquisition.scan.value import MriScan, TrajectorySlice
from devices.arrays import Array, Shape
from devices.errors import InputError

_NEAR_THE_EDGE = 0.23  # the logarithm of 1.26: a trajectory ends within this factor of the edge of k-space


def curved_scan(source: Source, chosen: Sorted, options: ReadOptions, remarks: Remarks) -> MriScan:
    heads, encoding, kind = source.heads, chosen.encoding, options.trajectory
    if kind not in (None, *SPOKES) or (
        kind is None and heads["trajectory_dimensions"][chosen.data].min() < 2
    ):
        raise InputError(
            f"its '{encoding.trajectory}' readouts need positions: store them in the acquisitions, or for "
            "spokes pass --trajectory golden or --trajectory uniform"
        )
    slab = slab_of(source, chosen, remarks)
    # The readout's oversampling widens the field of view in every direction.
    kept, factor = encoding.recon.matrix[1:], encoding.oversampling(2)
    shape = round(kept[0] * factor), round(kept[1] * factor)
    check_shape(shape, source.path)
    members = grouped(chosen.image, math.prod(n for _, n in chosen.stack))
    fullest = int(np.argmax([len(numbers) for numbers in members]))
    spoke = _spokes(source, chosen, chosen.data[members[fullest]], options, remarks) if kind else None

    def stored(numbers: Array) -> tuple[Array, Array]:
        check_measurements(chosen.coils * int(lengths(heads[numbers]).sum()), source.path)
        if not len(numbers):
            return np.zeros((chosen.coils, 0, 1), np.complex64), np.zeros((0, 1, 2))
        positions, samples = map(list, zip(*source.readouts(numbers), strict=True))
        if spoke:
            positions = [spoke(number) for number in numbers]
        if min(p.shape[1] for p in positions) < 2:
            raise InputError("some of its readouts lack their positions: convert the raw data again")
        # A third coordinate is kz = 0 or a density weight. Readouts of unequal length become one long one.
        readouts = len(numbers) if len({len(p) for p in positions}) == 1 else 1
        joined = np.concatenate([p[:, 1::-1] for p in positions]).reshape(readouts, -1, 2)
        return np.concatenate(samples, axis=1).reshape(chosen.coils, readouts, -1), joined

    # One partition of a stack shows as much as all of them.
    shown = chosen.data[members[fullest]]
    reach = reach_of(stored(shown[slab.places[shown] == slab.places[shown[0]]] if slab else shown)[1])
    scale = _scale(reach, "cycles/pixel" if kind else options.trajectory_units, encoding, shape, remarks)

    def read(numbers: Array) -> tuple[Array, Array]:
        samples, positions = stored(numbers)
        if not np.isfinite(positions).all():
            raise InputError("the trajectory holds NaN or infinite values: export it again")
        return samples, within(positions * scale, shape)

    def load(image: int) -> TrajectorySlice:
        return TrajectorySlice(*read(chosen.data[members[image]]))

    z, y, x = (mm / n for mm, n in zip(encoding.recon.fov_mm, encoding.recon.matrix, strict=True))
    if slab is None:
        scan = sampled_scan(load, chosen.stack, shape, chosen.coils, source.path)
    else:
        stars = Stars(
            lambda volume: star(source, chosen.data[members[volume]], slab, read),
            chosen.coils,
            slab.depth,
            slab.kept,
        )
        scan = sampled_scan(stars.slice, slab.stack(chosen.stack), shape, chosen.coils, source.path)
        z = slab.step_mm
    return replace(
        scan,
        crop=kept if kept != shape else None,
        voxel_mm=(z or 1.0, y, x) if y and x else None,
        geometry=slab.geometry(chosen.geometry) if slab else chosen.geometry,
    )


def _spokes(
    source: Source, chosen: Sorted, one_image: Array, options: ReadOptions, remarks: Remarks
) -> Callable[[int], Array]:
    """Gives an acquisition's (sample, 2) positions as (kx, ky), for spokes that have none stored."""
    heads, reverse = source.heads, source.flagged(ismrmrd.ACQ_IS_REVERSE)
    steps = heads["idx"]["kspace_encode_step_1"].astype(int)
    if not np.ptp(steps[one_image]):  # with no counters, they follow each other as they are stored
        partitions = heads["idx"]["kspace_encode_step_2"][chosen.data].astype(int)
        planes = chosen.image * (partitions.max() + 1) + partitions
        for places in grouped(planes, int(planes.max()) + 1):
            steps[chosen.data[places]] = np.arange(len(places))
    total, kept, skipped = int(steps[chosen.data].max()) + 1, lengths(heads), skipped_first(heads, reverse)
    alike = one_image[kept[one_image] == kept[one_image[0]]]
    partition_of = heads["idx"]["kspace_encode_step_2"][alike]
    alike = alike[partition_of == np.sort(partition_of)[len(alike) // 2]]  # of a stack, the middle one
    first, stored = alike[0], int(heads["number_of_samples"][alike[0]])
    if options.centre_sample is not None:
        centre = options.centre_sample - int(skipped[first])
    else:
        turned = zip(reverse[alike], source.readouts(alike), strict=True)
        profiles = [energy_of(data[:, ::-1] if is_reversed else data) for is_reversed, (_, data) in turned]
        stated = int(heads["center_sample"][first]) or stored // 2
        centre = echo_sample(np.median(profiles, axis=0), stated - int(skipped[first]), remarks)
    # Discarded samples may be extra ones, or part of the readout that the header's matrix counts.
    width = chosen.encoding.encoded.matrix[2]
    shortest = 2 * max(centre, kept[first] - centre) - 1
    nominal = next(
        (n for n in (width, 2 * width) if shortest <= n <= shortest + 1 + stored - kept[first]), None
    )

    def positions(number: int) -> Array:
        samples = int(kept[number])
        radii = (
            spoke_radii(samples, centre, nominal)
            if samples == kept[first]
            else spoke_radii(samples, samples // 2)
        )
        spoke = spokes(str(options.trajectory), steps[[number]], total, radii)[0, :, ::-1]
        return spoke[::-1] if reverse[number] else spoke

    return positions


def _scale(reach: float, units: str | None, encoding: Encoding, shape: Shape, remarks: Remarks) -> Array:
    """The format fixes no units, but the header says in each of the usual ones where k-space ends."""
    if units is not None:
        return scale_of(units, reach, shape)
    sides = np.array(shape, float)
    scales: dict[str, Array] = {
        "cycles per field of view": np.ones(2),
        "cycles per image": sides / encoding.recon.matrix[1:],
    }
    if normalised := normalised_units(reach):
        scales[normalised] = scale_of(normalised, reach, shape)
    if min(encoding.recon.fov_mm[1:]) > 0:
        fov_m = np.array(encoding.recon.fov_mm[1:]) * scales["cycles per image"] / 1000
        scales |= {"1/m": fov_m, "rad/m": fov_m / (2 * math.pi)}
    misfits = {name: abs(math.log(2 * reach * (scale / sides).max())) for name, scale in scales.items()}
    units = min(misfits, key=lambda name: round(misfits[name], 6))
    if misfits[units] > _NEAR_THE_EDGE:
        raise InputError(
            f"cannot tell the units of a trajectory that reaches {reach:.4g}: pass --trajectory-units, "
            "which is edge if it ends at the edge of k-space"
        )
    remarks.notes.append(f"the trajectory reaches {reach:.4g}: took its units as {units}")
    return scales[units]
