"""How well a camera's readings predict each other, at the cost of a few iterations."""

import math
from functools import cached_property

import numpy as np

from acquisition.formats.meaning.camera.agreement import (
    ORDERED_PULLS,
    Agreement,
    Map,
    agreement,
    towards_flat,
    towards_peaks,
)
from devices.arrays import Array
from reconstruction.camera.part import CameraPart
from reconstruction.camera.readings import Readings
from reconstruction.start import blurred

# Readings that do not belong to their patterns seldom reach a pair of a score and its standard errors.
_CONVINCING = ((0.9, 2.5), (0.7, 3.0), (0.45, 3.5), (0.2, 7.0))
_SURE_SCORE, _SURE_SIGMAS = 0.9, 5  # either will do; below both, one wrong log in a few hundred convinces
_BREAK_SIGMAS, _FEWEST_VOTES = 3.7, 10  # of the drop at a break, and on each side of it
_PEAKS_SCORE = 0.75  # a few large readings can agree on peaks by luck; real ones score above 0.9
_BLUR = 2.5  # pixels at full sampling; fewer readings tell a coarser image


def is_convincing(found: Agreement) -> bool:
    return any(found.score >= score and found.sigmas >= sigmas for score, sigmas in _CONVINCING)


def is_beyond_luck(found: Agreement) -> bool:
    return is_convincing(found) and (found.score >= _SURE_SCORE or found.sigmas >= _SURE_SIGMAS)


def breaks_at(found: Agreement) -> int | None:
    """The measurement from which on the agreement is gone, as after a lost trigger.

    This is for patterns that are all alike. Ordered ones fade into noise anyway.
    """
    sharpest, place = _BREAK_SIGMAS, None
    for cut in (len(found.votes) * np.linspace(0.15, 0.85, 15)).astype(int):
        before, after = (
            Agreement(found.votes[side], found.places[side]) for side in (slice(cut), slice(cut, None))
        )
        if (
            min(cut, len(after.votes)) < _FEWEST_VOTES
            or after.score > before.score / 2
            or not is_convincing(before)
        ):
            continue
        error = math.sqrt(before.votes.var() / len(before.votes) + after.votes.var() / len(after.votes))
        if (sigmas := (before.votes.mean() - after.votes.mean()) / error) > sharpest:
            sharpest, place = sigmas, int(found.places[cut])
    return place


class Agreeing:
    """Judges any readings of a part's patterns."""

    def __init__(self, part: CameraPart) -> None:
        self._part, self._operator = part, part.scaled_operator[0]

    @cached_property
    def _flat_response(self) -> Array:
        return self._operator.forward(np.ones(self._operator.image_shape, np.float32)).astype(float)

    def detail(self, readings: Readings) -> Array:
        """A value for each of the part's patterns, less what a constant and a flat scene explain."""
        indices, values = self._part.readings.indices, readings.values
        held: Array | slice = slice(None)
        if readings.indices is not indices:
            held = np.isin(indices, readings.indices, kind="table")
            values = values[np.isin(readings.indices, indices, kind="table")]
        flat = self._flat_response[held] - self._flat_response[held].mean()
        values = values - values.mean()
        if np.abs(flat).max() > 1e-4 * np.abs(self._flat_response).max():  # or else it is rounding
            values = values - flat * (flat @ values) / (flat @ flat)
        detail = np.zeros(len(indices))
        detail[held] = values
        return detail

    def best(self, detail: Array, *, thorough: bool = False) -> Agreement:
        """Under the first kind of picture that convinces, or with `thorough` under the one that fits best."""
        found = []
        for pull in self._pulls():
            result = agreement(detail, self._operator.forward, self._operator.adjoint, pull)
            if pull is towards_peaks and result.score < _PEAKS_SCORE:
                continue
            if not thorough and is_convincing(result):
                return result
            found.append(result)
        return max(found, key=lambda each: each.sigmas)

    def _pulls(self) -> list[Map]:
        """Ordered patterns predict each other through edges, and random ones through the coarse image."""
        shape = self._operator.image_shape
        ratio = min(1, self._operator.data_shape[0] / math.prod(shape))
        spacing = min(_BLUR / math.sqrt(ratio), min(shape) / 2)

        def towards_coarse(image: Array) -> Array:
            coarse = blurred(image, spacing)
            return np.asarray(coarse - coarse.mean())

        if self._part.is_ordered:
            return list(ORDERED_PULLS)
        if self._operator.orthonormal_rows:
            return [towards_coarse, towards_peaks, towards_flat]
        return [towards_coarse, _as_it_is, towards_peaks, towards_flat]


def _as_it_is(image: Array) -> Array:
    """Patterns that overlap predict each other with no prior at all."""
    return np.asarray(image - image.mean())
