"""The commented configs that come with sparsescan."""

from pathlib import Path

from devices.errors import InputError, suggest


def presets() -> dict[str, Path]:
    """Each preset's file, by name."""
    package = Path(__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def preset_path(name: str) -> Path:
    known = presets()
    if path := known.get(name.casefold().removesuffix(".toml")):
        return path
    raise InputError(f"there is no preset {name!r}: {suggest(name, known)}")


def summary(path: Path) -> str:
    """A preset's first line says what it is."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
