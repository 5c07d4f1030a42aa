"""The default prior's whole step, for 2-D images in single precision, as one compiled sweep per level.

Rows are float32 throughout. A complex row is `lanes` = 2 floats to a pixel, which SIMD handles far better
than complex numbers. `transforms.ShiftInvariant` is the plain version, and the reference in the tests.
"""

import numpy as np

from devices.arrays import Array
from devices.jit import kernel

_QUARTER, _ROOT_2, _TINY = np.float32(0.25), np.float32(2**0.5), np.float32(1e-30)


@kernel
def _coarsen(image: Array, gap: int, lanes: int, coarse: Array) -> None:
    shift = gap * lanes
    for y in range(len(image) - gap):
        a, b, c, d, out = image[y], image[y, shift:], image[y + gap], image[y + gap, shift:], coarse[y]
        for i in range(len(b)):
            out[i] = _QUARTER * (a[i] + b[i] + c[i] + d[i])


@kernel
def _settle(dual: Array, moved: Array, scales: Array, relaxation: np.float32) -> None:
    for i in range(len(moved)):
        old = dual[i]
        change = moved[i] * scales[i] - old
        dual[i], moved[i] = old + relaxation * change, old + change + change


@kernel
def _sweep(
    image: Array,
    gap: int,
    steps: tuple[np.float32, np.float32],
    weights: Array,
    dual: Array,
    coarse: Array,
    out: Array,
) -> None:
    """One level of `Sparsity.step`. `coarse` is the coarser levels' synthesis; for the last it is empty."""
    (height, width), (step, relaxation) = image.shape, steps
    lanes = width // weights.shape[1]
    shift = gap * lanes
    count = width - shift
    plain, diagonal = _QUARTER * step, _QUARTER * step * _ROOT_2
    rows = np.zeros((5, count), np.float32)
    p, q, r, scales, none = rows[0], rows[1], rows[2], rows[3], rows[4]
    # What each cell adds to its four corners. Margins of zeros stand for the cells beyond the edges.
    upper = np.zeros((2, width + shift), np.float32)
    lower = np.zeros((gap + 1, 2, width + shift), np.float32)
    for y in range(height):
        below, above = lower[y % (gap + 1)], lower[(y + 1) % (gap + 1)]
        if y + gap < height:
            a, b, c, d = image[y], image[y, shift:], image[y + gap], image[y + gap, shift:]
            u, v, w, bound = dual[0, y], dual[1, y], dual[2, y], weights[y]
            for i in range(count):
                top, bottom = a[i] - b[i], c[i] - d[i]
                p[i], r[i] = u[i] + plain * (top + bottom), w[i] + diagonal * (top - bottom)
            for i in range(count):
                q[i] = v[i] + plain * (a[i] + b[i] - c[i] - d[i])
                scales[i] = p[i] * p[i] + q[i] * q[i] + r[i] * r[i]
            if lanes == 1:
                for i in range(count):
                    scales[i] = bound[i] / np.sqrt(max(scales[i], bound[i] * bound[i]) + _TINY)
            else:
                for i in range(count // 2):
                    total = max(scales[2 * i] + scales[2 * i + 1], bound[i] * bound[i])
                    scales[2 * i] = scales[2 * i + 1] = bound[i] / np.sqrt(total + _TINY)
            _settle(u, p, scales, relaxation)
            _settle(v, q, scales, relaxation)
            _settle(w, r, scales, relaxation)
            mean = coarse[y] if len(coarse) else none
            a, b = upper[0, shift:], upper[1, shift:]
            for i in range(count):
                a[i], b[i] = mean[i] + q[i] + p[i] + _ROOT_2 * r[i], mean[i] + q[i] - p[i] - _ROOT_2 * r[i]
            c, d = below[0, shift:], below[1, shift:]
            for i in range(count):
                c[i], d[i] = mean[i] - q[i] + p[i] - _ROOT_2 * r[i], mean[i] - q[i] - p[i] + _ROOT_2 * r[i]
        else:
            upper.fill(0)
            below.fill(0)
        a, b, c, d, row = upper[0, shift:], upper[1], above[0, shift:], above[1], out[y]
        for i in range(width):
            row[i] = _QUARTER * (a[i] + b[i] + c[i] + d[i])


@kernel
def _wrap(image: Array, wider: Array) -> None:
    """Fill `wider` with the image, which starts again beyond its last row and column."""
    height, width = image.shape
    for y in range(len(wider)):
        source, target = image[y % height], wider[y]
        for i in range(width):
            target[i] = source[i]
        for i in range(width, len(target)):
            target[i] = source[i % width]


@kernel
def _fold(wider: Array, image: Array) -> None:
    """The adjoint of `_wrap`."""
    height, width = image.shape
    for y in range(len(wider)):
        source, target = wider[y], image[y % height]
        for i in range(width):
            target[i] = source[i] + (target[i] if y >= height else np.float32(0))
        for i in range(width, len(source)):
            target[i % width] += source[i]


class HaarSteps:
    """Does `Sparsity.step` for one plane, with buffers that last. `shape` is that of the duals."""

    def __init__(self, shape: tuple[int, ...], levels: int, lanes: int, periodic: bool) -> None:
        self._lanes, self._margin = lanes, (1 << levels) - 1 if periodic else 0  # the coarsest cell's reach
        self.shape = height, width = shape[0] + self._margin, shape[1] + self._margin
        self._buffers = list(np.zeros((2 * levels - 2, height, width * lanes), np.float32))
        self._wider = np.zeros((2 if periodic else 0, height, width * lanes), np.float32)

    def padded(self, weights: list[Array]) -> list[Array]:
        """Cells that begin in the margin are there twice, and count only once."""
        return [np.pad(level, (0, self._margin)) for level in weights]

    def __call__(
        self,
        image: Array,
        size: float,
        relaxation: float,
        weights: list[Array],
        duals: list[Array],
        out: Array,
    ) -> None:
        """`weights` have been `padded`."""
        source, target = image.view(np.float32), out.view(np.float32)
        if self._margin:
            source, target = self._wider
            _wrap(image.view(np.float32), source)
        images, outs = [source, *self._buffers[::2]], [target, *self._buffers[1::2], source[:0]]
        steps = np.float32(size), np.float32(relaxation)
        for level in range(len(duals) - 1):
            _coarsen(images[level], 1 << level, self._lanes, images[level + 1])
        for level in reversed(range(len(duals))):
            dual = duals[level].view(np.float32)
            _sweep(images[level], 1 << level, steps, weights[level], dual, outs[level + 1], outs[level])
        if self._margin:
            _fold(target, out.view(np.float32))
