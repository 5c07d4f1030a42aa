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
def _sweep(
    image: Array,
    gap: int,
    lanes: int,
    step: np.float32,
    weights: Array,
    dual: Array,
    coarse: Array,
    out: Array,
) -> None:
    """One level: move `dual` along the image's details, bound it by `weights`, and write its synthesis.

    `coarse` is the synthesis of the coarser levels, with no rows for the last.
    """
    height, width = image.shape
    shift = gap * lanes
    count = width - shift
    plain, diagonal = _QUARTER * step, _QUARTER * step * _ROOT_2
    squares, none = np.empty(count, np.float32), np.zeros(count, np.float32)
    # What each cell adds to its four corners. Margins of zeros stand for the cells beyond the edges.
    upper = np.zeros((2, width + shift), np.float32)
    lower = np.zeros((gap + 1, 2, width + shift), np.float32)
    for y in range(height):
        below, above = lower[y % (gap + 1)], lower[(y + 1) % (gap + 1)]
        if y + gap < height:
            a, b, c, d = image[y], image[y, shift:], image[y + gap], image[y + gap, shift:]
            p, q, r, bound = dual[0, y], dual[1, y], dual[2, y], weights[y]
            for i in range(count):
                top, bottom = a[i] - b[i], c[i] - d[i]
                u = p[i] + plain * (top + bottom)
                v = q[i] + plain * (a[i] + b[i] - c[i] - d[i])
                w = r[i] + diagonal * (top - bottom)
                p[i], q[i], r[i], squares[i] = u, v, w, u * u + v * v + w * w
            if lanes == 1:
                for i in range(count):
                    squares[i] = bound[i] / np.sqrt(max(squares[i], bound[i] * bound[i]) + _TINY)
            else:
                for i in range(count // 2):
                    total = max(squares[2 * i] + squares[2 * i + 1], bound[i] * bound[i])
                    squares[2 * i] = squares[2 * i + 1] = bound[i] / np.sqrt(total + _TINY)
            for i in range(count):
                p[i] *= squares[i]
                q[i] *= squares[i]
                r[i] *= squares[i]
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


class HaarSteps:
    """Does `Sparsity.step` for one plane, with buffers that last."""

    def __init__(self, shape: tuple[int, ...], levels: int, lanes: int) -> None:
        self._lanes = lanes
        self._buffers = np.zeros((levels - 1, 2, shape[0], shape[1] * lanes), np.float32)

    def __call__(
        self, image: Array, step: float, weights: list[Array], duals: list[Array], out: Array
    ) -> None:
        images = [image.view(np.float32), *self._buffers[:, 0]]
        outs = [out.view(np.float32), *self._buffers[:, 1], images[0][:0]]
        for level in range(len(duals) - 1):
            _coarsen(images[level], 1 << level, self._lanes, images[level + 1])
        for level in reversed(range(len(duals))):
            dual, size = duals[level].view(np.float32), np.float32(step)
            _sweep(
                images[level],
                1 << level,
                self._lanes,
                size,
                weights[level],
                dual,
                outs[level + 1],
                outs[level],
            )
