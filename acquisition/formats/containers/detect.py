"""Recognises a file by its content."""

import importlib
import re
import struct
from contextlib import suppress
from pathlib import Path

from acquisition.formats.containers.container import Container
from acquisition.formats.options import ReadOptions
from acquisition.scan.text import encoding_of
from devices.errors import InputError, suggest

MRD_STREAM = "mrd-stream"
SIEMENS = "siemens"
_HDF5 = rb"\x89HDF\r\n\x1a\n"
# What a file starts with, and its kind. All but the last two name the module here whose `read` takes it.
_KINDS = (
    (rb"\x93NUMPY|PK\x03\x04|PK\x05\x06", "npy"),
    (rb"(?:.{512}|.{1024}|.{2048})?" + _HDF5, "hdf5"),  # HDF5 may follow a user block, as in MATLAB 7.3
    (rb"(?:RIFF|RF64).{4}WAVE", "wav"),
    (rb"TDSm", "tdms"),
    (rb"MATLAB 7\.3", "hdf5"),
    (rb".{124}(?:\x00\x01IM|\x01\x00MI)", "matlab"),
    (rb"(?:\x01\x00.{1024}|\x02\x00.{4,})?\x03\x00.{4}(?:<\?xml|<(?:\w+:)?ismrmrdHeader)", MRD_STREAM),
    # A table of measurements of which the first starts at byte 10240, or binary numbers and then a protocol.
    (rb"\x00{4}[\x01-\x40]\x00{3}.{8}\x00\x28\x00{6}|.{4}[\x01-\x40]\x00{3}.*<XProtocol>", SIEMENS),
)
_PICTURE = "a picture, not a recording: to scan it with a simulator, name it as the scene of a config"
_BRUKER = (
    "from a Bruker scanner: convert its scan's folder with bruker_to_ismrmrd, or save the k-space as .npy"
)
GE = "GE raw data (a P-file or ScanArchive): convert it with ge_to_ismrmrd, or save the k-space as .npy"
_FOREIGN = (
    (rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*|GIF8", _PICTURE),
    (rb".{128}DICM|.{344}n[+i]1\x00", "a finished DICOM or NIfTI image: export the scanner's raw k-space"),
    (rb"\x1f\x8b|BZh|\xfd7zXZ", "compressed: unpack it first"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded: save the arrays with numpy.savez"),
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected spreadsheet: save it as .xlsx or CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data: run git lfs pull"),
    (rb".*<XProtocol>", "a Siemens protocol with no raw data: export the measurement's .dat file"),
    (rb"# Pulseq sequence", "a Pulseq sequence, not a recording: give the data, and this as --sequence"),
    (rb"##TITLE=.*(?:ParaVision|Bruker)", _BRUKER),
)
# Raw data that has no signature goes by the name that its scanner gives it.
_FOREIGN_NAMES = (
    (r"fid|ser|rawdata\.job\d+|2dseq", _BRUKER),
    (r".*\.7", GE),
)


def recognise(path: Path) -> tuple[Path, str]:
    """The file that `path` stands for, and its kind."""
    try:
        if not path.exists() and (pair := Path(f"{path}.cfl")).exists():
            path = pair  # BART's own tools leave the ending out
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path} is not a regular file: save the recording to one first")
        with path.open("rb") as file:
            head = file.read(16384)
    except FileNotFoundError:
        nearby = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby)
        raise InputError(
            f"{path} does not exist: {hint if hint.endswith('?') else 'check the path'}"
        ) from None
    except OSError as error:
        if path.is_dir() and (path / "acqp").is_file():
            raise InputError(f"{path} is {_BRUKER}") from None
        cause = "is a folder: name a file in it" if path.is_dir() else f"cannot be read: {error.strerror}"
        raise InputError(f"{path} {cause}") from None
    return path, _kind(path, head)


def read_container(path: Path, kind: str, options: ReadOptions) -> Container:
    """A format's module, and with it its library, is imported only for its own files."""
    if kind == SIEMENS:
        raise InputError(f"{path} is a whole scan: give a plain array (NumPy, MATLAB, BART or HDF5)")
    container: Container = importlib.import_module(f"{__package__}.{kind}").read(path, options)
    return container


def _kind(path: Path, head: bytes) -> str:
    if not head:
        raise InputError(f"{path} is empty: copy or export it again")
    if head.startswith(b"PK") and _is_workbook(path):
        return "workbook"
    for start, kind in _KINDS:
        if re.match(start, head, re.DOTALL):
            return kind
    if path.suffix.lower() in (".cfl", ".hdr"):  # bare numbers, with nothing to recognise
        return "bart"
    for start, what in _FOREIGN:
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{path} is {what}")
    if path.suffix.lower() == ".mat" and re.match(
        rb".\x00\x00\x00.{8}[\x00\x01]\x00{3}.\x00{3}[A-Za-z]", head, re.DOTALL
    ):
        return "matlab"  # version 4 has no signature
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path} is a config, not a recording: record it first with sparsescan acquire")
    if not re.search(r"[\x00-\x08\x0e-\x19]", head.decode(encoding_of(head), "replace").rstrip("\0")):
        return "text"
    for name, what in _FOREIGN_NAMES:
        if re.fullmatch(name, path.name.casefold()):
            raise InputError(f"{path} is {what}")
    if _is_p_file(head):
        raise InputError(f"{path} is {GE}")
    raise InputError(
        f"{path} is damaged or in no known format: give a sparsescan scan, or a Siemens, ISMRMRD, fastMRI, "
        "BART, MATLAB, NumPy, HDF5, Excel, WAV, TDMS or text file"
    )


def _is_workbook(path: Path) -> bool:
    import zipfile

    with (
        suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError),
        zipfile.ZipFile(path) as archive,
    ):
        return "xl/workbook.xml" in archive.namelist()
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _is_p_file(head: bytes) -> bool:
    """GE's header starts with its revision as a float, and has the scanner's logo in its first part."""
    return len(head) >= 4 and 5 <= struct.unpack("<f", head[:4])[0] < 40 and b"GE_MED_NMR" in head
