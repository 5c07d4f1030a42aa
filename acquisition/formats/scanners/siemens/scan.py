"""An MriScan from a Siemens file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import ismrmrd
import numpy as np

from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.header import Encoding, Header, Space
from acquisition.formats.scanners.mrd.scan import mrd_scan
from acquisition.formats.scanners.mrd.sorting import NOT_IMAGE_DATA
from acquisition.formats.scanners.mrd.source import Source
from acquisition.formats.scanners.pulseq.finding import sequence_for
from acquisition.formats.scanners.siemens.heads import align_centres, heads_of
from acquisition.formats.scanners.siemens.protocol import Protocol
from acquisition.formats.scanners.siemens.twix import Measurement, count_measurements, read_measurement
from acquisition.scan.value import MriScan
from devices.arrays import Array
from devices.errors import InputError

_NOISE_BANDWIDTH = 0.793  # of Siemens' receiver filter, as in `Header`
_LABELLED = ("Par", "Sli", "Eco", "Phs", "Set")  # only a Pulseq sequence's labels move these counters
_SPARSE_EDGE = 0.8  # lines that reach this much of a square matrix are taken to belong to it


def read(path: Path, options: ReadOptions) -> MriScan:
    remarks = Remarks()
    index = _chosen(count_measurements(path), options, remarks)
    measurement = read_measurement(path, index)
    protocol = Protocol(measurement.protocol)
    if not len(measurement.blocks):
        raise InputError(f"measurement {index + 1} holds no whole readout: copy or export it again")
    if measurement.is_cut_short:
        remarks.warnings.append(
            f"the file is cut short, or the scan was stopped: read the {len(measurement.blocks):,} whole "
            "readouts that it holds; copy it again"
        )
    source = _source(path, measurement, _earlier_noise(path, index, measurement, remarks))
    if (sequence := sequence_for(path, options, remarks)) is not None:
        from acquisition.formats.scanners.pulseq.scan import pulseq_scan

        scan = pulseq_scan(
            source, sequence, options, is_cut_short=measurement.is_cut_short, played=protocol.pulseq_signature
        )
    else:
        header = replace(source.header, encodings=(_encoding(source, measurement, options, remarks),))
        scan = mrd_scan(replace(source, header=header), options)
    return remarks.onto(scan, "siemens")


def _chosen(count: int, options: ReadOptions, remarks: Remarks) -> int:
    """The scanner stores the adjustments that a scan relied on, and then the scan."""
    if options.variable is None:
        if count > 1:
            remarks.notes.append(f"read the last of its {count} measurements; --variable 1 reads the first")
        return count - 1
    if options.variable not in map(str, range(1, count + 1)):
        raise InputError(f"--variable {options.variable} is none of its measurements: give 1 to {count}")
    return int(options.variable) - 1


def _earlier_noise(path: Path, index: int, chosen: Measurement, remarks: Remarks) -> Measurement | None:
    """The latest noise scan before it that has as many coils, if it has none of its own."""
    if chosen.flagged("NOISEADJSCAN").any():
        return None
    for earlier in reversed(range(index)):
        try:
            other = read_measurement(path, earlier)
        except InputError:  # the scan can do without
            continue
        fits = other.flagged("NOISEADJSCAN") & (
            other.blocks["UsedChannels"] == chosen.blocks["UsedChannels"][-1]
        )
        if fits.any():
            remarks.notes.append(f"the noise scan comes from measurement {earlier + 1}")
            return replace(other, blocks=other.blocks[fits], starts=other.starts[fits])
    return None


def _source(path: Path, measurement: Measurement, noise: Measurement | None) -> Source:
    """The measurement's readouts, followed by those of an earlier noise scan. It has no encoding yet."""
    own = len(measurement.blocks)

    def fetch(numbers: Array) -> Iterator[tuple[Array, Array]]:
        for number in numbers.tolist():
            data = noise.samples(number - own) if noise and number >= own else measurement.samples(number)
            yield np.zeros(0, np.float32), data.view(np.float32).ravel()

    heads = np.concatenate([heads_of(part) for part in (measurement, noise) if part])
    return Source(path, Header((), _NOISE_BANDWIDTH, Protocol(measurement.protocol).identity), heads, fetch)


def _encoding(source: Source, measurement: Measurement, options: ReadOptions, remarks: Remarks) -> Encoding:
    """From the protocol and the counters. Calibration lines are renumbered to suit it."""
    protocol, own = Protocol(measurement.protocol), len(measurement.blocks)
    is_calibration = measurement.flagged("PATREFSCAN") & ~measurement.flagged("PATREFANDIMASCAN")
    imaging = measurement.blocks[~source.flagged(*NOT_IMAGE_DATA)[:own] & ~is_calibration]
    if not len(imaging):
        raise InputError(
            f"none of its {own:,} readouts is image data, as in a noise or calibration scan: give the file "
            "of the measurement itself, or choose another of this file's with --variable N"
        )
    centres = int(imaging["CenterPar"][0]), int(imaging["CenterLin"][0])
    align_centres(source.heads[:own], measurement.blocks, is_calibration, centres)
    if protocol.is_pulseq:
        return _from_labels(imaging, options, remarks)
    protocol.check_is_imaging(len(np.unique(imaging["Counter"]["Lin"])))
    if protocol.trajectory in ("spiral", "BLADE"):
        raise InputError(
            f"it is a {protocol.trajectory} scan, and the file does not hold its trajectory: give its Pulseq "
            "sequence with --sequence, or save the samples and their positions as arrays"
        )
    if protocol.trajectory != "epi" and source.flagged(ismrmrd.ACQ_IS_PHASECORR_DATA).any():
        remarks.notes.append("its phase-correction scans were not used")
    return protocol.encoding(centres, has_partitions=bool(imaging["Counter"]["Par"].any()))


def _from_labels(imaging: Array, options: ReadOptions, remarks: Remarks) -> Encoding:
    """For a Pulseq recording without its sequence. The protocol's matrix is not the one that was played."""
    counters = imaging["Counter"]
    lines = counters["Lin"].astype(int)
    only_counts = ((np.diff(lines) == 1) | (lines[1:] == 0)).all()
    has_labels = not only_counts or any(np.ptp(counters[name]) for name in _LABELLED)
    if not has_labels and not options.given("centre_line", "trajectory"):
        raise InputError(
            f"it was recorded with Pulseq, and its line counter only counts its {len(lines):,} readouts: "
            "pass --sequence FILE.seq, or put that file beside it under the same name; if they are the "
            f"lines of one image in order, pass --centre-line {(lines.max() + 1) // 2}"
        )
    remarks.notes.append(
        "it was recorded with Pulseq, and read by its counters: --sequence FILE.seq gives the true field "
        "of view and positions"
    )
    depth, height = int(counters["Par"].max()) + 1, int(lines.max()) + 1
    width = int(imaging["SamplesInScan"].max())
    centre_partition, centre_line = int(imaging["CenterPar"][0]), int(imaging["CenterLin"][0])
    if options.trajectory or (not centre_line and _SPARSE_EDGE * width <= height < width):
        height = width
    space = Space((max(depth, 2 * centre_partition), max(height, 2 * centre_line), width), (0.0, 0.0, 0.0))
    return Encoding(space, space, (centre_partition or None, centre_line or None), None, "cartesian", "")
