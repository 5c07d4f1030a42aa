"""Whether measurements agree with each other, as those of one picture do.

Some are held out. The rest give a rough image, which a cheap filter pulls towards what pictures are like,
and that pull predicts the held-out ones. If the measurements do not belong to the patterns, the
prediction has the right sign only half of the time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array

Map = Callable[[Array], Array]

_FOLDS = 8  # one measurement in this many is held out at a time
_ENOUGH_HELD_OUT, _ENOUGH_VOTES = 500, 50  # further folds would only sharpen a figure that is already sure
_JUDGED_SHARE = 0.25  # the strongest; the others are mostly noise
_FEWEST_CLEAR = 24  # with this many far above the rest, as in an ordered set, only those are judged
_CLEAR_BY_LUCK = 0.005  # of the measurements: twice the share of Gaussian ones that would stand out
_CLEAR_OVER_MEDIAN = 4.5  # three standard deviations, if the median measurement is noise


@dataclass(frozen=True, eq=False)
class Agreement:
    """A vote for each judged measurement: positive if it was predicted with the right sign."""

    votes: Array
    places: Array  # the measurements' numbers

    @property
    def score(self) -> float:
        """1 if every sign was predicted, and about 0 by chance."""
        return float(self.votes.sum() / (np.abs(self.votes).sum() or 1))

    @property
    def sigmas(self) -> float:
        """How many standard errors the score is above chance."""
        return float(self.votes.sum() / (np.linalg.norm(self.votes) or 1))


def agreement(values: Array, forward: Map, adjoint: Map, pull: Map) -> Agreement:
    """`values` hold nothing of the image's mean. `forward` and `adjoint` apply the patterns."""
    sizes = np.abs(values)
    values = (values / (sizes.max() or 1)).astype(np.float32)
    judged = _worth_judging(sizes)
    fold = np.random.default_rng(0).integers(_FOLDS, size=len(values), dtype=np.uint8)
    share = max(_ENOUGH_HELD_OUT / len(values), _ENOUGH_VOTES / np.count_nonzero(judged))
    folds = min(_FOLDS, math.ceil(share * _FOLDS))
    predicted = np.zeros(len(values))
    for number in range(folds):
        held = fold == number
        predicted[held] = forward(pull(adjoint(np.where(held, 0, values))))[held]
    places = np.flatnonzero(judged & (fold < folds))
    products = values[places] * predicted[places]
    # The root keeps a few huge measurements from outvoting all the others.
    return Agreement(np.sign(products) * np.sqrt(np.abs(products)), places)


def stands_out(sizes: Array) -> Array:
    """Which measurements are clearly no noise."""
    return np.asarray(sizes > _CLEAR_OVER_MEDIAN * _quantile(sizes, 0.5))


def _worth_judging(sizes: Array) -> Array:
    strongest = sizes >= _quantile(sizes, 1 - _JUDGED_SHARE)
    clear = strongest & stands_out(sizes)
    enough = max(_FEWEST_CLEAR, _CLEAR_BY_LUCK * len(sizes))
    return np.asarray(clear if np.count_nonzero(clear) >= enough else strongest)


def _quantile(sizes: Array, share: float) -> float:
    some = sizes[:: len(sizes) // _ENOUGH_HELD_OUT // 4 | 1]  # an odd step, as Hadamard orders go by twos
    return float(np.sort(some)[int(share * len(some))])


def towards_flat(image: Array) -> Array:
    """The pull of total variation: it evens out small steps, and leaves edges."""
    down, across = np.diff(image, axis=0), np.diff(image, axis=1)
    usual = (np.abs(down).sum() + np.abs(across).sum()) / image.size or 1
    return _evened(down / (np.abs(down) + usual), across / (np.abs(across) + usual))


def towards_smooth(image: Array) -> Array:
    """Evens out all steps alike, as for a scene with no edges."""
    return _evened(np.diff(image, axis=0), np.diff(image, axis=1))


def _evened(down: Array, across: Array) -> Array:
    """Moves both pixels of each step towards each other."""
    pull = np.zeros((len(across), down.shape[1]), down.dtype)
    pull[:-1] += down
    pull[1:] -= down
    pull[:, :-1] += across
    pull[:, 1:] -= across
    return pull


def towards_peaks(image: Array) -> Array:
    """Keeps the few pixels that stand out, as for a scene of stars."""
    centred = image - image.mean()
    centred /= np.abs(centred).max() or 1
    peaks = centred * centred * centred
    return np.asarray(peaks - peaks.mean())


ORDERED_PULLS = (towards_flat, towards_smooth, towards_peaks)  # for patterns that never overlap
