"""Which Pulseq sequence belongs to a recording."""

from pathlib import Path

from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks

_NONE = "none"  # as --sequence: ignore the file that lies beside the recording


def sequence_for(recording: Path, options: ReadOptions, remarks: Remarks) -> Path | None:
    """The one that the user names; or else, unless flags place the samples, the one of the same name."""
    if options.sequence is not None:
        return None if options.sequence == _NONE else Path(options.sequence)
    beside = recording.with_suffix(".seq")
    if options.given("trajectory", "centre_line", "mask", "centred") or not beside.is_file():
        return None
    remarks.notes.append(f"the sequence is {beside.name}; --sequence {_NONE} ignores it")
    return beside
