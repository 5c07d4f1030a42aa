"""open_scan: any recording, ours or another tool's, as a Scan."""

from os import PathLike
from pathlib import Path

from acquisition.formats.containers.container import Container
from acquisition.formats.containers.detect import MRD_STREAM, read_container, recognise
from acquisition.formats.meaning.variables import is_single_pixel, with_complex_parts_joined
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks, printable
from acquisition.scan.value import CameraScan, Scan
from devices.errors import InputError

_MRI_ONLY = (
    "mask",
    "centred",
    "image_origin",
    "centre_line",
    "centre_sample",
    "trajectory",
    "trajectory_units",
)
_CAMERA_ONLY = ("pattern_seed", "pattern_count", "frames", "delay", "polarity")
# The formats that describe themselves, and the options that they still have a use for.
_USED = {
    "ismrmrd": ("--variable", "--trajectory", "--trajectory-units", "--centre-line", "--centre-sample"),
    "fastmri": ("--mask", "--shape"),
}
_CORRECTIONS = ("--delay", "--polarity")
_DEFAULTS = ReadOptions()


def open_scan(path: str | PathLike[str], options: ReadOptions = _DEFAULTS) -> Scan:
    """Read a recording in any supported format, which is recognised by content. The file is never changed.

    What had to be guessed is in `scan.record.notes`; what cannot be guessed raises InputError, naming the
    option that settles it. The slices of a volume are read when they are used, so the file has to stay.
    """
    path = Path(path)
    try:
        scan, ignored = _interpret(_load(path, options), options)
        scan = _corrected(scan, options)
    except InputError as error:
        raise InputError(printable(str(error) if str(path) in str(error) else f"{path}: {error}")) from error
    warnings = [f"ignored {', '.join(ignored)}: no effect on this kind of file"] if ignored else []
    return Remarks(warnings=warnings).onto(scan)


def _load(path: Path, options: ReadOptions) -> Container | Scan:
    """A scan from a format that describes itself, or else the file's arrays."""
    path, kind = recognise(path)
    if kind == "hdf5":
        from acquisition.formats.scanners import hdf5

        return hdf5.read(path, options)
    if kind == MRD_STREAM:
        from acquisition.formats.scanners.mrd import stream

        return stream.read(path, options)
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
    from acquisition.formats.meaning.mri.scan import kspace_scan

    return kspace_scan(container, options), options.given(*_CAMERA_ONLY)


def _corrected(scan: Scan, options: ReadOptions) -> Scan:
    if not isinstance(scan, CameraScan) or not options.given("delay", "polarity"):
        return scan
    from acquisition.formats.meaning.camera.corrections import with_delay, with_polarity

    return with_polarity(with_delay(scan, options.delay or 0), options.polarity)
