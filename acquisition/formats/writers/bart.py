"""BART's pair of files."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from acquisition.formats.containers.bart import AXES, DTYPE, pair
from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array

_NUMBERS = {name: number for number, name in AXES.items()} | {"echo": 5, "repetition": 10}


def write_image(path: Path, picture: Picture) -> None:
    names = ["frame"] * (picture.image.ndim - 3) + ["slice"]
    stack = list(zip(names, picture.image.shape[:-2], strict=False))
    write(path, picture.image.reshape(-1, *picture.image.shape[-2:]), picture.image.shape[-2:], stack)


def write(
    path: Path, blocks: Iterable[Array], shape: Sequence[int], stack: Sequence[tuple[str, int]] = ()
) -> None:
    """Write one block of `shape` (BART's first axes) for each entry of `stack`, which runs slowest first."""
    sizes = [*shape, *[1] * (16 - len(shape))]
    numbers: list[int] = []
    for name, length in stack:
        wanted = (_NUMBERS.get(name, 13), *range(15, 4, -1))
        numbers.append(next(number for number in wanted if number not in numbers))
        sizes[numbers[-1]] = length
    with (
        atomic_output(pair(path)[1]) as header,
        atomic_output(path) as draft,
        draft.open("wb") as file,
    ):
        header.write_text(f"# Dimensions\n{' '.join(map(str, sizes))}\n")
        for position, block in zip(np.ndindex(*(n for _, n in stack)), blocks, strict=True):
            start = sum(i * int(np.prod(sizes[:axis])) for i, axis in zip(position, numbers, strict=True))
            file.seek(start * DTYPE.itemsize)
            file.write(np.asarray(block, DTYPE).tobytes("F"))
