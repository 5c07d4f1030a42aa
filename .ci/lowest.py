"""Prints a pip constraint for the lowest version that pyproject.toml allows of each library."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = [lines for name, lines in project["optional-dependencies"].items() if name not in ("dev", "bench")]
for lines in (project["dependencies"], *extras):
    for line in lines:
        name, _, lowest = line.partition(">=")
        if lowest:
            print(f"{name.partition('[')[0]}=={lowest}")
