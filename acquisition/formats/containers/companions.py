"""The arrays that --mask, --trajectory and --patterns name, in the recording's file or in another."""

from pathlib import Path

from acquisition.formats.containers.bart import TRAJECTORY_SUFFIX
from acquisition.formats.containers.container import Container, Variable
from acquisition.formats.containers.detect import MRD_STREAM, read_container, recognise
from acquisition.formats.containers.memory import arrays_in_memory
from acquisition.formats.options import ArrayInMemory, ReadOptions
from devices.errors import InputError, suggest


def companion(container: Container, name: str, flag: str, options: ReadOptions) -> tuple[Variable, Container]:
    """The array that `flag` names, and its file: a variable of `container`, FILE or FILE:VARIABLE."""
    if isinstance(name, ArrayInMemory):
        given = arrays_in_memory(name.array)
        return given.variables["array"], given
    if name in container.variables:
        return container.variables[name], container
    path, variable = companion_path(name)
    if not path.exists() and not path.suffix and not Path(f"{path}.cfl").exists():
        hint = suggest(name, container.variables) if len(container.variables) > 1 else "check the path"
        raise InputError(f"{flag} {name} is neither a file nor a variable of {container.path}: {hint}")
    path, kind = recognise(path)
    other = None if kind == MRD_STREAM else read_container(path, kind, ReadOptions(decimal=options.decimal))
    if other is None or other.holds_scan:
        raise InputError(f"{flag} {name} is a whole scan: give a plain array (NumPy, MATLAB, BART or HDF5)")
    arrays = [key for key, value in other.variables.items() if value.size > 1]
    if not variable and flag[2:] in arrays:
        variable = flag[2:]
    if not variable and len(arrays) != 1:
        raise InputError(f"{path} holds {other.listing() or 'no arrays'}: pass {flag} {path}:VARIABLE")
    return other.named(variable or arrays[0]), other


def companion_path(name: str) -> tuple[Path, str]:
    """Split FILE[:VARIABLE]. A path may hold colons of its own."""
    file, colon, variable = name.rpartition(":")
    if colon and not Path(name).exists() and Path(file).is_file():
        return Path(file), variable
    return Path(name), ""


def companion_files(options: ReadOptions) -> list[Path]:
    names = (options.mask, options.trajectory, options.patterns, options.sequence)
    return [companion_path(name)[0] for name in names if name and not isinstance(name, ArrayInMemory)]


def source_files(path: Path, options: ReadOptions) -> list[Path]:
    """Every file that reading `path` may open, so that no output replaces one of them."""
    paths = [path, *companion_files(options)]
    stems = [p.with_suffix("") if p.suffix.lower() in (".cfl", ".hdr") else p for p in paths]
    stems.append(Path(f"{stems[0]}{TRAJECTORY_SUFFIX}"))
    if options.sequence is None and path.name and (sequence := path.with_suffix(".seq")).is_file():
        paths.append(sequence)
    return paths + [Path(f"{stem}{ending}") for stem in stems for ending in (".cfl", ".hdr", ".CFL", ".HDR")]
