"""A raster scan: which pixels are lit, one at a time, and in which order."""

import numpy as np

from acquisition.sampling.patterns import RasterPatterns
from devices.arrays import Shape
from devices.errors import InputError, suggest
from devices.randomness import permutation

RASTER_ORDERS = ("rows", "serpentine", "random")


def raster_patterns(shape: Shape, order: str, count: int, seed: int = 0) -> RasterPatterns:
    """The first `count` pixels of an order. "serpentine" runs every second row from right to left."""
    if order not in RASTER_ORDERS:
        raise InputError(f"a raster has no order '{order}': {suggest(order, RASTER_ORDERS)}")
    pixels = shape[0] * shape[1]
    if not 1 <= count <= pixels:
        raise InputError(
            f"a {shape[0]}×{shape[1]} raster has 1 to {pixels} pixels, not {count}: check the shape"
        )
    visits = permutation(seed, "raster", pixels) if order == "random" else np.arange(pixels)
    if order == "serpentine":
        rows = visits.reshape(shape)
        rows[1::2] = rows[1::2, ::-1].copy()
    return RasterPatterns(shape, visits[:count].astype(np.uint32))
