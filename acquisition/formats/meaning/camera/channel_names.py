"""What a log's channels are called: its columns' titles, or an array of wavelengths beside the readings."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import Container
from acquisition.scan.value import CameraScan

_WAVELENGTH = re.compile(r"(\d+(?:\.\d+)?)\s*nm", re.IGNORECASE)
_WAVELENGTHS = re.compile(r"(wavelengths?|lambdas?|wl)(_?nm)?", re.IGNORECASE)
_SHORTEST_NM = 100  # smaller numbers are in some other unit, which we do not guess


def with_channel_names(scan: CameraScan, container: Container, titles: Sequence[str]) -> CameraScan:
    count = scan.readings.shape[2]
    names = _titled(titles) if len(titles) == count and all(titles) else _wavelengths(container, count)
    if not names:
        return scan
    identity = {**scan.record.identity, "channel_names": json.dumps(names)}
    return replace(scan, record=replace(scan.record, identity=identity))


def _titled(titles: Sequence[str]) -> Sequence[str | float]:
    wavelengths = [float(match[1]) for title in titles if (match := _WAVELENGTH.fullmatch(title.strip()))]
    return wavelengths if len(wavelengths) == len(titles) else list(titles)


def _wavelengths(container: Container, count: int) -> Sequence[float]:
    for name, variable in container.variables.items():
        if (
            _WAVELENGTHS.fullmatch(name.rpartition("/")[2])
            and variable.size == count
            and variable.dtype.kind in "iuf"
        ):
            values = variable.read().astype(float).ravel()
            if np.isfinite(values).all() and values.min() >= _SHORTEST_NM:
                return list(values.tolist())
    return []
