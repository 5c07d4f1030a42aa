"""Labs give their own files the names of our three packages. This keeps the two apart.

Python looks in a script's folder first, so a `devices.py` there would be run in place of our `devices`.
`claim` therefore loads ours from where they are. A program that wants its own file is told to rename it.
"""

import importlib.machinery
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

_PACKAGES = ("devices", "acquisition", "reconstruction")
_HOME = Path(__file__).resolve().parents[1]


def claim() -> None:
    for name in _PACKAGES:
        if (module := sys.modules.get(name)) is None:
            spec = importlib.util.spec_from_file_location(name, _HOME / name / "__init__.py")
            assert spec
            assert spec.loader
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        elif not _is_ours(name, place := _place(module.__spec__)):
            raise _clash(name, place)
        vars(module)["__getattr__"] = partial(_missing, name)
    sys.meta_path.append(_LastFinder())


def _missing(package: str, attribute: str) -> Any:
    """Our packages hold nothing but modules, so a program that asks one for more meant another."""
    # Libraries such as pickle search every module for a name; a program's own code spells it out.
    caller = sys._getframe(1).f_code
    is_meant = attribute in caller.co_names or "importlib" in caller.co_filename
    is_probe = not is_meant or (attribute.startswith("_") and attribute != "__all__")
    if not is_probe and not _has_module(package, attribute) and (place := _namesake(package)):
        raise _clash(package, place)  # an AttributeError would be replaced by Python's own message
    raise AttributeError(f"module '{package}' has no attribute '{attribute}'")


class _LastFinder:
    """Is asked for `devices.x` only when our package has no such module."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        package, _, _ = name.partition(".")
        if package in _PACKAGES and (place := _namesake(package)):
            raise _clash(package, place)


def _has_module(package: str, name: str) -> bool:
    return importlib.machinery.PathFinder.find_spec(name, [str(_HOME / package)]) is not None


def _namesake(package: str) -> str | None:
    """The user's module of that name. It is only looked for, never run. A folder of data is none."""
    specs = (importlib.machinery.PathFinder.find_spec(package, [folder]) for folder in sys.path)
    places = (
        _place(spec) for spec in specs if spec and (spec.origin or any(Path(_place(spec)).glob("*.py")))
    )
    return next((place for place in places if not _is_ours(package, place)), None)


def _place(spec: importlib.machinery.ModuleSpec | None) -> str:
    if spec is None:
        return "a module that was put into sys.modules"
    return spec.origin or next(iter(spec.submodule_search_locations or ()), spec.name)


def _is_ours(package: str, place: str) -> bool:
    return Path(place).resolve() == _HOME / package / "__init__.py"


def _clash(package: str, place: str) -> ImportError:
    return ImportError(
        f"{place} has the name of sparsescan's own package '{package}', and one program cannot import both: "
        f"rename yours, for example to lab_{package}"
    )
