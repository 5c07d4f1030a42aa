"""Which acquisitions are image data, and which image each belongs to."""

from dataclasses import dataclass

import ismrmrd
import numpy as np

from acquisition.formats.kspace.grid import Stack
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding
from acquisition.formats.scanners.mrd.source import Source, lengths
from acquisition.scan.geometry import Geometry
from acquisition.scan.limits import check_slices
from devices.arrays import Array
from devices.errors import InputError

COUNTERS = ("repetition", "set", "phase", "contrast", "slice")  # the axes of the stack, slowest first
PLACE_FIELDS = ("position", "slice_dir", "phase_dir", "read_dir")  # as `Geometry.of` takes them
NOT_IMAGE_DATA = (
    ismrmrd.ACQ_IS_NOISE_MEASUREMENT,
    ismrmrd.ACQ_IS_NAVIGATION_DATA,
    ismrmrd.ACQ_IS_PHASECORR_DATA,
    *range(ismrmrd.ACQ_IS_HPFEEDBACK_DATA, ismrmrd.ACQ_IS_PHASE_STABILIZATION + 1),
)


@dataclass(frozen=True, eq=False)
class Sorted:
    """Numbers of acquisitions, ascending."""

    encoding: Encoding
    data: Array
    reference: Array  # a calibration scan of its own, which must not enter the image
    image: Array  # for each of `data`, its image's number in the stack
    stack: Stack
    coils: int
    spacing_mm: float | None  # between the slices, where their positions tell it
    geometry: Geometry | None


def sort(source: Source, remarks: Remarks) -> Sorted:
    heads, encodings = source.heads, source.header.encodings
    useful = ~source.flagged(*NOT_IMAGE_DATA) & (lengths(heads) > 0) & (heads["active_channels"] > 0)
    calibration = source.flagged(ismrmrd.ACQ_IS_PARALLEL_CALIBRATION)
    calibration &= useful & ~source.flagged(ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING)
    imaging = useful & ~calibration
    if not imaging.any():
        raise InputError(
            f"none of its {len(heads):,} acquisitions is image data, as in a noise or calibration scan: "
            "give the file of the measurement itself"
        )
    if source.flagged(*range(ismrmrd.ACQ_COMPRESSION1, ismrmrd.ACQ_COMPRESSION4 + 1)).any():
        raise InputError("its samples are compressed: convert the raw data again without compression")
    spaces = heads["encoding_space_ref"]
    space = int(spaces[imaging].min())
    if space >= len(encodings):
        raise InputError(f"its acquisitions use encoding {space}, which the header lacks: convert it again")
    if others := np.count_nonzero(imaging & (spaces != space)):
        remarks.warnings.append(f"read encoding {space}, and left out {others:,} readouts of other encodings")
    encoding, imaging = encodings[space], imaging & (spaces == space)
    coils = np.unique(heads["active_channels"][imaging]).tolist()
    if len(coils) > 1:
        raise InputError(
            f"its readouts have from {coils[0]} to {coils[-1]} coils: split it into a file for each"
        )
    # Lines of another encoding lie on the same grid if they share its field of view.
    same = [
        n
        for n, e in enumerate(encodings)
        if np.allclose(e.encoded.fov_mm[1:], encoding.encoded.fov_mm[1:], 0.01)
    ]
    fitting = calibration & np.isin(spaces, same) & (heads["active_channels"] == coils[0])
    if (calibration & ~fitting).any():
        remarks.warnings.append("left out a calibration scan with another field of view or other coils")
    if fitting.any() and not _is_separate(heads, imaging, fitting, encoding):
        imaging, fitting = imaging | fitting, np.zeros_like(fitting)
    data = np.flatnonzero(imaging)
    image, stack, spacing_mm = _stack(source, heads[data], remarks)
    geometry = _geometry(heads[data], image % dict(stack).get("slice", 1), remarks)
    return Sorted(encoding, data, np.flatnonzero(fitting), image, stack, coils[0], spacing_mm, geometry)


def _geometry(heads: Array, slices: Array, remarks: Remarks) -> Geometry | None:
    """Each slice lies where its first readout says. `slices` has each readout's place in the stack."""
    firsts = heads[np.unique(slices, return_index=True)[1]]
    geometry = Geometry.of(np.stack([firsts[name] for name in PLACE_FIELDS], axis=1))
    if geometry is not None and geometry.slice_step_mm(1) is None:
        remarks.notes.append("the slices form no even stack, so NIfTI cannot say where they lie; .mrd can")
    return geometry


def _is_separate(heads: Array, imaging: Array, calibration: Array, encoding: Encoding) -> bool:
    """Embedded calibration lines fill the gaps between an image's lines; a separate scan repeats some."""
    if encoding.calibration in ("separate", "external"):
        return True
    if (heads["encoding_space_ref"][calibration] != heads["encoding_space_ref"][imaging][0]).any():
        return True
    names = (*COUNTERS, "kspace_encode_step_1", "kspace_encode_step_2")
    ours, theirs = (
        {*zip(*(heads["idx"][name][which].tolist() for name in names), strict=True)}
        for which in (imaging, calibration)
    )
    strays = {place[: len(COUNTERS)] for place in theirs} - {place[: len(COUNTERS)] for place in ours}
    return bool(strays) or (encoding.calibration not in ("embedded", "interleaved") and bool(ours & theirs))


def _stack(source: Source, heads: Array, remarks: Remarks) -> tuple[Array, Stack, float | None]:
    image, stack, spacing_mm, total = np.zeros(len(heads), int), [], None, 1
    for name in COUNTERS:
        _, first, rank = np.unique(heads["idx"][name], return_index=True, return_inverse=True)
        if len(first) == 1:
            continue
        if name == "slice":
            places, spacing_mm = _slice_places(heads[first], remarks)
            rank = places[rank]
        check_slices(total := total * len(first), source.path)
        image = image * len(first) + rank
        stack.append((name, len(first)))
    if total > 4 * len(np.unique(image)):
        raise InputError(
            f"its counters ({', '.join(name for name, _ in stack)}) span {total:,} images, of which only "
            f"{len(np.unique(image)):,} hold data: split it into a file for each series"
        )
    return image, tuple(stack), spacing_mm


def _slice_places(heads: Array, remarks: Remarks) -> tuple[Array, float | None]:
    """Where each slice belongs in the stack: scanners number interleaved slices in the order of time."""
    normal, places = heads["slice_dir"][0].astype(float), np.arange(len(heads))
    with np.errstate(invalid="ignore"):
        depths = heads["position"] @ normal
        gaps = np.diff(np.sort(depths))
        if not np.allclose(heads["slice_dir"], normal, atol=1e-3) or not (gaps > 1e-3).all():
            return places, None
    if len(set(np.sign(np.diff(depths)))) > 1:
        places = np.argsort(np.argsort(depths))
        remarks.notes.append("the slices were measured out of order: sorted them by position")
    return places, float(gaps.mean()) if np.ptp(gaps) < 0.01 * gaps.mean() else None


def grouped(keys: Array, count: int) -> list[Array]:
    """For each key from 0 to `count` - 1, the ascending places at which it stands."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.searchsorted(keys[order], np.arange(1, count)))
