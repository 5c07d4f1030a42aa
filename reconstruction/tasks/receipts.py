"""What a batch remembers about each image, in a hidden folder beside it, so that it is made only once."""

import dataclasses
import hashlib
import json
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.containers.companions import source_files
from acquisition.formats.images import image_files
from acquisition.scan.atomic import atomic_output, check_output
from reconstruction.tasks.task import Figures, Task


class Receipt:
    """Ties an output to the contents of its inputs and to its settings. Times of change play no part."""

    def __init__(self, task: Task, output: Path) -> None:
        self._output, self._path = output, output.parent / ".sparsescan" / f"{output.name}.json"
        recipe = [_release(), task.settings, task.reading, task.validate]
        self._wanted = {
            "source": str(task.path.resolve()),
            "contents": [_digest(file) for file in source_files(task.path, task.reading) if file.is_file()],
            "recipe": hashlib.sha256(json.dumps(recipe, default=_plain).encode()).hexdigest(),
        }

    def earlier(self) -> Figures | None:
        """The figures of the output, if it is up to date. Raises if it exists and is not ours to replace."""
        if not (present := self._outputs()):
            return None
        stored = self._read()
        source, contents, recipe = (stored.get(key) == value for key, value in self._wanted.items())
        # A receipt with no outputs is of an interrupted run.
        unedited = "outputs" not in stored or present.items() <= stored["outputs"].items()
        if not (source or contents) or not unedited:
            check_output(self._output.with_name(next(iter(present))), force=False)
        return stored.get("figures") if contents and recipe and present == stored.get("outputs") else None

    def begin(self) -> None:
        """Claim the output before it is written, so that a kill just then does not make it look foreign."""
        self._write({})

    def finish(self, figures: Figures) -> None:
        self._write({"outputs": self._outputs(), "figures": figures})

    def _outputs(self) -> dict[str, str]:
        return {file.name: _digest(file) for file in image_files(self._output) if file.is_file()}

    def _read(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def _write(self, more: dict[str, Any]) -> None:
        with atomic_output(self._path) as draft:
            draft.write_text(json.dumps(self._wanted | more), encoding="utf-8")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _release() -> str:
    return next((found.version for found in metadata.distributions(name="sparsescan")), "")


def _plain(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
