"""Objects and receive coils for generated recordings, made with NumPy, SciPy and scikit-image alone."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage import data, transform

from devices.arrays import Array, Shape


def grid(shape: Shape) -> list[Array]:
    """y and x of each pixel, from -1 to 1."""
    return list(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))


def _body(random: Generator, shape: Shape, centre: tuple[float, float], radii: tuple[float, float]) -> Array:
    """An ellipse with a few brighter and darker ones inside it."""
    y, x = ((axis - at) / radius for axis, at, radius in zip(grid(shape), centre, radii, strict=True))
    image = np.full(shape, random.uniform(0.5, 0.8))
    for _ in range(4):
        (down, across), (height, width) = random.uniform(-0.5, 0.5, 2), random.uniform(0.12, 0.4, 2)
        image += random.uniform(-0.25, 0.5) * (np.hypot((y - down) / height, (x - across) / width) < 1)
    return np.maximum(image, 0.1) * (np.hypot(y, x) < 1)


def _centred(random: Generator, shape: Shape) -> Array:
    return _body(random, shape, (0, 0), tuple(random.uniform(0.55, 0.9, 2)))


def _off_centre(random: Generator, shape: Shape) -> Array:
    return _body(random, shape, tuple(random.uniform(-0.45, 0.45, 2)), tuple(random.uniform(0.35, 0.5, 2)))


def _two_part(random: Generator, shape: Shape) -> Array:
    """Like two legs: dark in the middle, and near both sides."""
    apart, height = random.uniform(0.48, 0.58), random.uniform(0.35, 0.8)
    left, right = (_body(random, shape, (0, side * apart), (height, 0.38)) for side in (-1, 1))
    return left + random.uniform(0.5, 2) * right


def _edge_touching(random: Generator, shape: Shape) -> Array:
    radii = random.permutation([random.uniform(1.05, 1.6), random.uniform(0.5, 0.85)])
    return _body(random, shape, tuple(random.uniform(-0.1, 0.1, 2)), tuple(radii))


def _textured(random: Generator, shape: Shape) -> Array:
    grain = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(0.3, 1.5))
    return _centred(random, shape) * np.maximum(1 + 0.25 * grain / grain.std(), 0)


def _photograph(random: Generator, shape: Shape) -> Array:
    """It fills the field of view."""
    photo = getattr(data, random.choice(["camera", "coins", "moon", "clock"]))()
    return np.asarray(transform.resize(np.rot90(photo, random.integers(4)), shape, anti_aliasing=True))


OBJECTS: dict[str, Callable[[Generator, Shape], Array]] = {
    "centred": _centred,
    "off-centre": _off_centre,
    "two-part": _two_part,
    "edge-touching": _edge_touching,
    "textured": _textured,
    "photograph": _photograph,
}


def smooth_phase(random: Generator, shape: Shape) -> Array:
    y, x = grid(shape)
    return np.exp(1j * np.tensordot(random.normal(0, 0.4, 4), [x, y, x * x, y * y], 1))


def coil_maps(random: Generator, count: int, shape: Shape) -> Array:
    """(coil, y, x): a ring of loops of unequal gain, in any order, whose root sum of squares is 1."""
    y, x = grid(shape)
    angles = 2 * np.pi * (random.permutation(count) + random.random())[:, None, None] / count
    distance = np.hypot(y - 1.3 * np.sin(angles), x - 1.3 * np.cos(angles))
    gains = random.uniform(0.6, 1.4, angles.shape) * np.exp(2j * np.pi * random.random(angles.shape))
    phase = random.uniform(0.3, 1.5) * (x * np.sin(angles) - y * np.cos(angles))
    maps = gains * np.exp(1j * phase) / (random.uniform(0.2, 1) + distance**2) ** 1.5
    return maps / np.linalg.norm(maps, axis=0)
