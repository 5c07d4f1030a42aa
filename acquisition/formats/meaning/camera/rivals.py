"""What else a log may be, if not Hadamard measurements: a raster, or a cosine or wavelet spectrum.

Each can pass for a picture under some Hadamard order. But all of these transforms keep the energy, so the
reading whose image has the smallest steps is the likeliest.
"""

import numpy as np

from acquisition.formats.meaning.camera.agreement import Map
from acquisition.formats.meaning.camera.roughness import roughness, steps
from devices.arrays import Array, Shape

# No Hadamard pattern passes more light than the first, which is all on. Noise may take this much off it.
_ALL_ON_SHARE = 0.75
_FAR_ABOVE = 1.5
_THUMBNAIL_SHARE, _THUMBNAIL_PIXELS = 0.4, 6
# Without such a first reading, a log is a raster unless the Hadamard image is this many times smoother.
_RASTER_MARGIN = 1.6
_NEAR_TIE = 1.3  # with steps up to this many times the Hadamard image's, a reading is still a rival
_BETTER_SIGNS = 0.95  # a roughness by signs must be this much lower to be more than luck


def likelier_reading(values: Array, first: float, shape: Shape, hadamard: Map) -> str | None:
    """In words, what explains a log better than the Hadamard order whose inverse is `hadamard`.

    `values` are the measurements less their median, with 0 in place of the `first`.
    """
    if min(shape) < 4 or len(values) < 2 * shape[1]:
        return None

    def table(values: Array) -> Array:
        return np.pad(values, (0, shape[0] * shape[1] - len(values))).reshape(shape)

    def raster(values: Array) -> Array:
        filled = table(values)[: len(values) // shape[1]]
        return filled * np.float32(len(filled) / shape[0]) ** 0.5  # as if spread over the whole image

    hadamard_steps = steps(hadamard(values))
    if not _starts_all_on(values, first) and steps(raster(values)) < _RASTER_MARGIN * hadamard_steps:
        return "a raster scan or a wavelet spectrum, as its first reading is not that of an all-on pattern"
    rivals: list[tuple[str, Map]] = [
        ("a cosine spectrum", lambda values: _from_cosines(table(values))),
        ("a cosine spectrum", lambda values: _from_cosines(_zigzag(values, shape))),
        ("a wavelet spectrum", lambda values: _from_haar(table(values))),
    ]
    if abs(first) < _FAR_ABOVE * np.abs(values).max():  # no first pixel is that much brighter than all others
        rivals.append(("a raster scan", raster))
    smoother = [pair for pair in rivals if steps(pair[1](values)) < _NEAR_TIE * hadamard_steps]
    if not smoother:
        return None
    # A partial spectrum is smooth just for lack of detail, so its signs must count for more, too.
    least, name = min((roughness(values, inverse, shuffle=False), name) for name, inverse in smoother)
    return name if least < _BETTER_SIGNS * min(1, roughness(values, hadamard, shuffle=False)) else None


def _starts_all_on(values: Array, first: float) -> bool:
    """A wavelet spectrum may start high too, but with a thumbnail: several values as large, of one sign."""
    large = values[np.abs(values) > _THUMBNAIL_SHARE * abs(first)]
    is_thumbnail = len(large) >= _THUMBNAIL_PIXELS and (large * first > 0).all()
    return bool(abs(first) >= _ALL_ON_SHARE * np.abs(values).max() and not is_thumbnail)


def _from_cosines(table: Array) -> Array:
    """The inverse orthonormal DCT-II. Importing SciPy's would take longer than the whole check."""
    matrices = []
    for side in table.shape:
        matrix = np.cos(np.pi / side * np.outer(np.arange(side) + 0.5, np.arange(side)), dtype=np.float32)
        matrices.append(matrix / np.linalg.norm(matrix, axis=0))
    return np.asarray(matrices[0] @ table @ matrices[1].T)


def _zigzag(values: Array, shape: Shape) -> Array:
    """The values laid out along the diagonals, as JPEG orders its cosines."""
    y, x = np.indices(shape).reshape(2, -1)
    table = np.zeros(y.size, values.dtype)
    table[np.lexsort([np.where((y + x) % 2, y, x), y + x])[: len(values)]] = values
    return table.reshape(shape)


def _from_haar(table: Array) -> Array:
    """From Haar coefficients in Mallat's layout, with the coarsest in the corner."""
    height, width = table.shape
    if height % 2 or width % 2:
        return table
    top, bottom = np.split(table, 2)
    (coarse, across), (down, both) = np.split(top, 2, axis=1), np.split(bottom, 2, axis=1)
    coarse = _from_haar(coarse)
    image = np.empty_like(table)
    image[0::2, 0::2] = coarse + across + down + both
    image[0::2, 1::2] = coarse - across + down - both
    image[1::2, 0::2] = coarse + across - down - both
    image[1::2, 1::2] = coarse - across - down + both
    return np.asarray(image / 2)
