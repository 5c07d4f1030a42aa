"""An MriScan from ISMRMRD acquisitions."""

from dataclasses import replace

import ismrmrd
import numpy as np

from acquisition.formats.meaning.mri.headers import NotCartesianError
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.cartesian import lines_scan
from acquisition.formats.scanners.mrd.curved import curved_scan
from acquisition.formats.scanners.mrd.sorting import Sorted, sort
from acquisition.formats.scanners.mrd.source import Source, lengths
from acquisition.scan.value import MriScan
from devices.arrays import Array

_NOISE_SAMPLES = 1 << 16  # more would not sharpen the covariance


def mrd_scan(source: Source, options: ReadOptions) -> MriScan:
    remarks = Remarks()
    chosen = sort(source, remarks)
    scan, averages = _lines_or_curves(source, chosen, options, remarks)
    if scan.voxel_mm and chosen.spacing_mm and chosen.stack == scan.stack:
        scan = replace(scan, voxel_mm=(chosen.spacing_mm, *scan.voxel_mm[1:]))
    record = replace(scan.record, identity=source.header.identity)
    noise = _noise(source, chosen, averages, remarks)
    return remarks.onto(replace(scan, record=record, noise=noise), "ismrmrd")


def _lines_or_curves(
    source: Source, chosen: Sorted, options: ReadOptions, remarks: Remarks
) -> tuple[MriScan, float]:
    """The scan, and how often its samples were measured on average."""
    kind = chosen.encoding.trajectory
    has_positions = source.heads["trajectory_dimensions"][chosen.data].min() >= 2
    # Cartesian files may carry positions too; their counters say the same, and exactly.
    on_grid = kind in ("cartesian", "epi") or (kind == "other" and not has_positions)
    if on_grid and options.trajectory is None:
        try:
            found = lines_scan(source, chosen, options, remarks)
        except NotCartesianError:
            if not has_positions:
                raise
            remarks.notes.append("the counters give no Cartesian k-space: took the readouts' own positions")
        else:
            if kind != "cartesian":
                remarks.warnings.append(
                    f"read the '{kind}' trajectory as Cartesian, with no ramp or ghost correction"
                    + (", which EPI needs" if kind == "epi" else "")
                )
            return found
    return curved_scan(source, chosen, options, remarks), 1.0


def _noise(source: Source, chosen: Sorted, averages: float, remarks: Remarks) -> Array | None:
    """The noise scans at the level of one k-space sample: variance goes as 1 / (dwell time · averages)."""
    heads = source.heads
    found = source.flagged(ismrmrd.ACQ_IS_NOISE_MEASUREMENT) & (lengths(heads) > 0)
    numbers = np.flatnonzero(found & (heads["active_channels"] == chosen.coils))
    if not len(numbers):
        if found.any():
            remarks.warnings.append("left out a noise scan with other coils")
        return None
    numbers = numbers[np.cumsum(lengths(heads[numbers])) - lengths(heads[numbers]) < _NOISE_SAMPLES]
    with np.errstate(all="ignore"):
        ratios = heads["sample_time_us"][numbers] / np.median(heads["sample_time_us"][chosen.data])
    ratios = np.where((ratios > 1e-6) & (ratios < 1e6), ratios, 1) / (
        averages * source.header.noise_bandwidth
    )
    scans = [data * np.sqrt(ratio) for (_, data), ratio in zip(source.readouts(numbers), ratios, strict=True)]
    return np.concatenate(scans, axis=1).astype(np.complex64)
