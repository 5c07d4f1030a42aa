"""ISMRMRD acquisitions are placed by their own counters, or by a Pulseq sequence that the user names."""

from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.formats.scanners.mrd.scan import mrd_scan
from acquisition.formats.scanners.mrd.source import Source
from acquisition.formats.scanners.pulseq.finding import sequence_for
from acquisition.scan.value import MriScan


def readouts_scan(source: Source, options: ReadOptions) -> MriScan:
    """A sequence that merely lies beside the file is not used: `convert` may have sorted the readouts."""
    if options.sequence is None or (sequence := sequence_for(source.path, options, Remarks())) is None:
        return mrd_scan(source, options)
    from acquisition.formats.scanners.pulseq.scan import pulseq_scan

    return pulseq_scan(source, sequence, options)
