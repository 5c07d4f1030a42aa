"""Images as bare NumPy arrays."""

from pathlib import Path

import numpy as np

from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output


def write_image(path: Path, picture: Picture) -> None:
    with atomic_output(path) as draft, draft.open("wb") as file:
        np.save(file, picture.image, allow_pickle=False)
