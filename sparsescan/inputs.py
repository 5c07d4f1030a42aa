"""The recordings that a command's arguments stand for. Windows' shells leave wildcards to the program."""

import glob
from collections.abc import Iterable
from pathlib import Path

from devices.errors import InputError

# In a folder, these lie beside the recordings and are none.
_NO_RECORDINGS = {".toml", ".json", ".md", ".log", ".py", ".ipynb", ".m", ".seq", ".pdf", ".ini", ".db"}
_NO_RECORDINGS |= {".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".nii", ".gz", ".tdms_index"}


def is_batch(path: Path) -> bool:
    """Whether it stands for any number of files. A file that is really named so is itself."""
    return path.is_dir() or (not path.exists() and any(letter in str(path) for letter in "*?["))


def expanded(paths: Iterable[Path], companions: Iterable[Path]) -> list[Path]:
    """Each pattern's matches and each folder's files, by name, but for `companions` that flags name."""
    skipped, files = {path.resolve() for path in companions}, []
    for path in paths:
        if not is_batch(path) or (path / "acqp").is_file():  # Bruker's folder is refused by its name later
            files.append(path)
            continue
        found = _recordings_in(path) if path.is_dir() else _matches(path)
        if not (found := [file for file in found if file.resolve() not in skipped]):
            raise InputError(
                f"{path} {'holds no recordings' if path.is_dir() else 'matches no file'}: check the path"
            )
        files += found
    return files


def _matches(pattern: Path) -> list[Path]:
    names = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return sorted(path for path in map(Path, names) if path.is_file())


def _recordings_in(folder: Path) -> list[Path]:
    def is_recording(path: Path) -> bool:
        is_hidden = path.name.startswith((".", "~$"))
        is_trajectory = path.stem.endswith("_traj") and path.suffix in (".cfl", ".hdr")
        return (
            path.is_file() and path.suffix.lower() not in _NO_RECORDINGS and not (is_hidden or is_trajectory)
        )

    return sorted(filter(is_recording, folder.iterdir()))
