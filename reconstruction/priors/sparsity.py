"""The convex priors: R(x) = Σ weight · ‖coefficients at one place‖₂, as the primal-dual solver needs it."""

from collections.abc import Callable

import numpy as np

from devices.arrays import Array
from reconstruction.priors.haar import HaarSteps
from reconstruction.priors.transforms import Basis, Differences, Identity, ShiftInvariant, Transform
from reconstruction.settings import Settings

Levels = tuple[float, ...]

_TRANSFORMS: dict[str, Callable[[tuple[int, ...], str | None, Levels, bool], Transform]] = {
    "shift-invariant": lambda shape, name, *rest: ShiftInvariant(shape, name or "haar", *rest),
    "basis": lambda shape, name, *_: Basis(shape, name or "db4"),
    "differences": lambda shape, *_: Differences(shape),
}


def _lengths(coefficients: Array) -> Array:
    return np.asarray(np.sqrt((coefficients * coefficients.conj()).real.sum(0)))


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
        self._compiled = None
        is_haar = isinstance(transform, ShiftInvariant) and transform.is_haar
        if is_haar and len(shape) == 2 and like.real.dtype == np.float32:
            self._compiled = HaarSteps(shape, len(levels), like.itemsize // 4, periodic)
            sizes = [(3, *self._compiled.shape)] * len(levels)
        else:
            sizes = [group.shape for group in transform.analyse(np.zeros(shape, like.dtype))]
        self._weights = [self._laid_out(transform.weights)] * self._planes[0]
        self._duals = [[np.zeros(size, like.dtype) for size in sizes] for _ in self._weights]

    def _laid_out(self, weights: list[Array]) -> list[Array]:
        return self._compiled.padded(weights) if self._compiled else weights

    def step(self, image: Array, size: float, relaxation: float, out: Array) -> None:
        """With K the transform, let d be the move from the dual p to p + size · K image, cut to the weights.

        Then out ← Kᴴ (p + 2 d) and p ← p + relaxation · d.
        """
        planes = zip(image.reshape(self._planes), out.reshape(self._planes), strict=True)
        for (plane, result), weights, duals in zip(planes, self._weights, self._duals, strict=True):
            if self._compiled:
                self._compiled(plane, size, relaxation, weights, duals, result)
                continue
            ahead = []
            for dual, bound, group in zip(duals, weights, self.transform.analyse(plane), strict=True):
                move = dual + size * group
                move *= bound / np.maximum(_lengths(move), np.maximum(bound, 1e-30))
                move -= dual
                ahead.append(dual + 2 * move)
                dual += relaxation * move
            result[...] = self.transform.synthesise(ahead)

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
                self._weights[index] = self._laid_out(
                    [
                        (weights / (1 + length / (softness * typical))).astype(np.float32)
                        for weights, length in zip(self.transform.weights, lengths, strict=True)
                    ]
                )
