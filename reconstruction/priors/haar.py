"""The default prior's whole step, for 2-D images in single precision, as one compiled sweep per level.

Rows are float32 throughout: a complex row has `lanes` = 2 floats to a pixel. The sweeps work on a copy of the
image whose rows are whole vectors long. A cell that reaches beyond the image reads whatever follows in
memory, and has no weight. `transforms.ShiftInvariant` is the plain version, and the reference in the tests.
"""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel
from reconstruction.simd import WIDTH, aligned, larger, load, partners, root, store

_ROOT_2, _TINY = 2**0.5, 1e-30


@kernel
def _coarsen(image: Array, height: int, gap: int, lanes: int, coarse: Array) -> None:
    """The mean of each cell."""
    right, below = gap * lanes, gap * image.shape[1]
    for at in range(0, height * image.shape[1], WIDTH):
        top, bottom = (
            load(image, at) + load(image, at + right),
            load(image, at + below) + load(image, at + below + right),
        )
        store(coarse, at, 0.25 * (top + bottom))


@kernel
def _sweep(
    image: Array,
    gap: int,
    lanes: int,
    steps: tuple[np.float32, np.float32],
    weights: Array,
    dual: Array,
    coarse: Array,
) -> None:
    """One level of `Sparsity.step`, in place. `coarse` is the next level's result, and empty for the last.

    A cell has the corners a, b above c, d, and the details p across, q down and r along the diagonal.
    """
    (height, width), (step, relaxation) = weights.shape, steps
    right, below = gap * lanes, gap * width
    plain, diagonal = 0.25 * step, 0.25 * step * _ROOT_2
    # What the cells add to their corners b in this row, and to c and d in each of the next `gap` rows.
    to_b = np.zeros(right + width, np.float32)
    to_c, to_d = np.zeros(below, np.float32), np.zeros(below, np.float32)
    for y in range(height):
        for x in range(0, width, WIDTH):
            at, later = y * width + x, y % gap * width + x
            a, b = load(image, at), load(image, at + right)
            c, d = load(image, at + below), load(image, at + below + right)
            u, v, w = load(dual, 3 * at), load(dual, 3 * at + WIDTH), load(dual, 3 * at + 2 * WIDTH)
            p = u + plain * ((a - b) + (c - d))
            q = v + plain * ((a + b) - (c + d))
            r = w + diagonal * ((a - b) - (c - d))

            square, bound = p * p + q * q + r * r, load(weights, at)
            if lanes == 2:
                square = square + partners(square, 1)
            scale = bound / root(larger(square, bound * bound) + _TINY)
            p, q, r = p * scale - u, q * scale - v, r * scale - w  # the duals' moves
            store(dual, 3 * at, u + relaxation * p)
            store(dual, 3 * at + WIDTH, v + relaxation * q)
            store(dual, 3 * at + 2 * WIDTH, w + relaxation * r)

            p, q, r = u + p + p, v + q + q, _ROOT_2 * (w + r + r)
            mean = load(coarse, at) if len(coarse) else 0 * q
            upper, lower = mean + q, mean - q
            store(image, at, upper + (p + r) + load(to_c, later))
            store(to_b, x + right, upper - (p + r) + load(to_d, later))
            store(to_c, later, lower + (p - r))
            store(to_d, later, lower - (p - r))
        for x in range(0, width, WIDTH):
            store(image, y * width + x, 0.25 * (load(image, y * width + x) + load(to_b, x)))


@kernel
def _wrap(image: Array, margin: int, lanes: int, wider: Array) -> None:
    """Copy the image to `wider`, where it starts again for `margin` pixels beyond its last row and column."""
    height, width = image.shape
    for y in range(height + margin):
        source, target = image[y % height], wider[y]
        for i in range(width):
            target[i] = source[i]
        for i in range(margin * lanes):
            target[width + i] = source[i % width]


@kernel
def _fold(wider: Array, margin: int, lanes: int, image: Array) -> None:
    """The adjoint of `_wrap`."""
    height, width = image.shape
    for y in range(height + margin):
        source, target = wider[y], image[y % height]
        for i in range(width):
            target[i] = source[i] + (target[i] if y >= height else np.float32(0))
        for i in range(margin * lanes):
            target[i % width] += source[width + i]


class HaarSteps:
    """Does `Sparsity.step` for one plane of `shape`, and holds its dual variables."""

    def __init__(self, shape: tuple[int, ...], weights: list[Array], lanes: int, periodic: bool) -> None:
        levels = len(weights)
        reach = (1 << levels) - 1  # of the coarsest cell
        self._lanes, self._margin = lanes, reach if periodic else 0
        height, floats = shape[0] + self._margin, (shape[1] + self._margin) * lanes
        width = floats + -floats % WIDTH
        self._duals = aligned((levels, height, 3 * width))
        self._weights = aligned((levels, height, width))
        self._images = aligned((levels, height + 2 * reach, width))  # room for the last cells' corners
        self.weigh(weights)

    def weigh(self, weights: list[Array]) -> None:
        """Cells that begin in the margin are there twice, and count only once."""
        for level, target in zip(weights, self._weights, strict=True):
            height, width = level.shape
            for lane in range(self._lanes):
                target[:height, lane : width * self._lanes : self._lanes] = level

    def __call__(self, image: Array, size: float, relaxation: float, out: Array) -> None:
        images, lanes, height = self._images, self._lanes, self._weights.shape[1]
        _wrap(image.view(np.float32), self._margin, lanes, images[0])
        for level in range(len(images) - 1):
            _coarsen(images[level], height, 1 << level, lanes, images[level + 1])
        steps, coarse = (np.float32(size), np.float32(relaxation)), images[0, :0]
        for level in reversed(range(len(images))):
            _sweep(images[level], 1 << level, lanes, steps, self._weights[level], self._duals[level], coarse)
            coarse = images[level]
        _fold(images[0], self._margin, lanes, out.view(np.float32))
