"""open_scan: any recording, ours or another tool's, as a Scan."""

from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acquisition.formats.containers.container import Container
from acquisition.formats.containers.detect import MRD_STREAM, SIEMENS, read_container, recognise
from acquisition.formats.containers.memory import arrays_in_memory
from acquisition.formats.meaning.variables import (
    is_single_pixel,
    says_where_samples_lie,
    with_complex_parts_joined,
)
from acquisition.formats.options import ReadOptions, flag, numeric_array
from acquisition.formats.remarks import Remarks, printable
from acquisition.formats.scanners.pulseq.finding import sequence_for
from acquisition.scan.value import CameraScan, Scan
from devices.arguments import as_dataclass
from devices.errors import InputError, require

_MRI_ONLY = (
    "mask",
    "centred",
    "image_origin",
    "centre_line",
    "centre_sample",
    "trajectory",
    "trajectory_units",
    "sequence",
)
_CAMERA_ONLY = ("pattern_seed", "pattern_count", "frames", "samples", "sync", "delay", "polarity")
# The formats that describe themselves, and the options that they still have a use for.
_OF_READOUTS = (
    "--variable",
    "--trajectory",
    "--trajectory-units",
    "--centre-line",
    "--centre-sample",
    "--sequence",
)
_USED = {
    "ismrmrd": _OF_READOUTS,
    "siemens": _OF_READOUTS,
    "fastmri": ("--mask", "--shape"),
}
_CORRECTIONS = ("--delay", "--polarity")
# Any of these says that the file is a camera's, so no MRI file is ever read with one.
_OF_LOGS = ("plan", "patterns", "family", "order", "readings", "columns", "decimal")


def open_scan(
    path: str | PathLike[str] | ArrayLike | Mapping[str, ArrayLike],
    options: ReadOptions | Mapping[str, Any] | None = None,
) -> Scan:
    """Read a recording in any supported format, which is recognised by content. The file is never changed.

    An array is read as if it had been saved as .npy, and a dict of arrays as if as .npz.
    What had to be guessed is in `scan.record.notes`; what cannot be guessed raises InputError, naming the
    option that settles it. The slices of a volume are read when they are used, so the file has to stay.
    """
    options, source = as_dataclass(ReadOptions, "options", options), _source(path)
    name = str(source.path if isinstance(source, Container) else source)
    try:
        scan, ignored = _interpret(
            source if isinstance(source, Container) else _load(source, options), options
        )
        scan = _corrected(scan, options)
    except InputError as error:
        raise InputError(printable(str(error) if name in str(error) else f"{name}: {error}")) from error
    warnings = [f"ignored {', '.join(ignored)}: no effect on this kind of file"] if ignored else []
    return Remarks(warnings=warnings).onto(scan)


def _source(given: Any) -> Path | Container:
    if isinstance(given, str | PathLike):
        return Path(given)
    if isinstance(given, Mapping):
        return arrays_in_memory(
            {str(name): numeric_array(f"'{name}'", np.atleast_1d(value)) for name, value in given.items()}
        )
    return arrays_in_memory(numeric_array("open_scan", given))


def _load(path: Path, options: ReadOptions) -> Container | Scan:
    """A scan from a format that describes itself, or else the file's arrays."""
    path, kind = recognise(path)
    if kind == "hdf5":
        from acquisition.formats.scanners import hdf5

        return hdf5.read(path, options)
    if kind == MRD_STREAM:
        from acquisition.formats.scanners.mrd import stream

        return stream.read(path, options)
    if kind == SIEMENS:
        for module in ("twixtools", "ismrmrd"):
            require(module, "mri", f"reading the Siemens file {path}")
        from acquisition.formats.scanners.siemens.scan import read

        return read(path, options)
    return read_container(path, kind, options)


def _interpret(loaded: Container | Scan, options: ReadOptions) -> tuple[Scan, list[str]]:
    """The scan, and the flags that it had no use for."""
    if not isinstance(loaded, Container):
        used = _CORRECTIONS if isinstance(loaded, CameraScan) else _USED.get(loaded.record.format, ())
        return loaded, [flag for flag in options.given() if flag not in used]
    if not any(variable.size > 1 for variable in loaded.variables.values()):
        raise InputError("it holds no array of numbers: check that the recording was saved")
    container = with_complex_parts_joined(loaded)
    if is_single_pixel(container, options):
        from acquisition.formats.meaning.camera.scan import camera_scan

        return camera_scan(container, options), options.given(*_MRI_ONLY)
    remarks = Remarks()
    may_be_raw = options.sequence is not None or not says_where_samples_lie(container, options)
    if may_be_raw and (sequence := sequence_for(container.path, options, remarks)):
        require("ismrmrd", "mri", f"sorting the readouts of the Pulseq sequence {sequence}")
        from acquisition.formats.scanners.pulseq.arrays import array_scan

        unused = options.given("shape", "mask", "centred", "image_origin", *_CAMERA_ONLY)
        return remarks.onto(array_scan(container, sequence, options)), unused
    from acquisition.formats.meaning.mri.scan import kspace_scan

    return kspace_scan(container, options), options.given(*_CAMERA_ONLY)


def _corrected(scan: Scan, options: ReadOptions) -> Scan:
    if not isinstance(scan, CameraScan) or not options.given("delay", "polarity"):
        return scan
    from acquisition.formats.meaning.camera.corrections import with_delay, with_polarity

    return with_polarity(with_delay(scan, options.delay or 0), options.polarity)


def useful_flags(scan: Scan) -> set[str]:
    """The reading flags that can change how the file of this scan is read."""
    is_camera, every = isinstance(scan, CameraScan), {field.name for field in fields(ReadOptions)}
    if scan.record.format == "sparsescan":
        return set(_CORRECTIONS if is_camera else ())
    if scan.record.format in _USED:
        return set(_USED[scan.record.format])
    return set(map(flag, every - set(_MRI_ONLY) if is_camera else every - {*_CAMERA_ONLY, *_OF_LOGS}))
