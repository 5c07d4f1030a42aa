"""The convex priors: R(x) = Σ weight · ‖coefficients at one place‖₂, as the primal-dual solver needs it."""

from collections.abc import Callable

import numpy as np

from devices.arrays import Array
from reconstruction.priors.haar import HaarSteps
from reconstruction.priors.transforms import Basis, Differences, Identity, ShiftInvariant, Transform
from reconstruction.settings import Settings
from reconstruction.threads import for_each

Levels = tuple[float, ...]

_TRANSFORMS: dict[str, Callable[[tuple[int, ...], str | None, Levels, bool], Transform]] = {
    "shift-invariant": lambda shape, name, *rest: ShiftInvariant(shape, name or "haar", *rest),
    "basis": lambda shape, name, *_: Basis(shape, name or "db4"),
    "differences": lambda shape, *_: Differences(shape),
}


def _lengths(coefficients: Array) -> Array:
    return np.asarray(np.sqrt((coefficients * coefficients.conj()).real.sum(0)))


class _PlainSteps:
    """Does `Sparsity.step` for one plane under any transform, and holds its dual variables."""

    def __init__(self, transform: Transform, zeros: Array) -> None:
        self._transform, self._weights = transform, transform.weights
        self._duals = [np.zeros(group.shape, zeros.dtype) for group in transform.analyse(zeros)]

    def weigh(self, weights: list[Array]) -> None:
        self._weights = weights

    def __call__(self, image: Array, size: float, relaxation: float, out: Array) -> None:
        ahead = []
        for dual, bound, group in zip(
            self._duals, self._weights, self._transform.analyse(image), strict=True
        ):
            move = dual + size * group
            move *= bound / np.maximum(_lengths(move), np.maximum(bound, 1e-30))
            move -= dual
            ahead.append(dual + 2 * move)
            dual += relaxation * move
        out[...] = self._transform.synthesise(ahead)


class Sparsity:
    """Holds the dual variables, so one object serves one solve and those that follow on from it.

    `like` has the images' shape and type. Its first axis counts separate images if `stacked`.
    """

    def __init__(
        self, settings: Settings, like: Array, levels: Levels, stacked: bool = False, periodic: bool = False
    ) -> None:
        shape = tuple(side for side in like.shape[stacked:] if side > 1) or (1,)
        self._planes = (len(like) if stacked else 1, *shape)
        levels = levels[: max(1, min(shape).bit_length() - 1)]
        plain = (settings.wavelet or "").lower() == "identity"
        transform = (
            Identity(shape)
            if plain
            else _TRANSFORMS[str(settings._prior.transform)](shape, settings.wavelet, levels, periodic)
        )
        self.transform, self.norm_squared = transform, transform.norm_squared
        is_haar = isinstance(transform, ShiftInvariant) and transform.is_haar
        self._steps: list[HaarSteps | _PlainSteps] = [
            HaarSteps(shape, transform.weights, like.itemsize // 4, periodic)
            if is_haar and len(shape) == 2 and like.real.dtype == np.float32
            else _PlainSteps(transform, np.zeros(shape, like.dtype))
            for _ in range(self._planes[0])
        ]

    def step(self, image: Array, size: float, relaxation: float, out: Array) -> None:
        """With K the transform, let d be the move from the dual p to p + size · K image, cut to the weights.

        Then out ← Kᴴ (p + 2 d) and p ← p + relaxation · d.
        """
        planes, results = image.reshape(self._planes), out.reshape(self._planes)

        def step_plane(number: int) -> None:
            self._steps[number](planes[number], size, relaxation, results[number])

        for_each(step_plane, len(planes))

    def reweight(self, image: Array, softness: float) -> None:
        """Multiply each weight by e / (length + e), so that large coefficients are shrunk less.

        e is `softness` times a typical length: the mean of the lengths, weighted by themselves and capped
        so that a few huge ones do not set it.
        """
        for index, plane in enumerate(image.reshape(self._planes)):
            lengths = [_lengths(group) for group in self.transform.analyse(plane)]
            used = np.sort(lengths[0][self.transform.weights[0] > 0])
            if used.any():
                typical = used[np.searchsorted(np.cumsum(used), used.sum() / 2)]
                self._steps[index].weigh(
                    [
                        (weights / (1 + length / (softness * typical))).astype(np.float32)
                        for weights, length in zip(self.transform.weights, lengths, strict=True)
                    ]
                )
