"""Tells which Hadamard order a log was recorded in, by which one gives a picture.

A wrong order deals the measurements out to the wrong patterns, and the linear inverse turns to texture.
Its total variation alone would favour whichever order shows the coarsest patterns. So each order is judged
against itself: by the total variation of its image over that from the same measurements shuffled.
"""

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.hadamard import ORDERS, hadamard_patterns
from acquisition.sampling.patterns import HadamardPatterns
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest

# Other programs also record in these two, which a config does not offer.
LOG_ORDERS = (*ORDERS, "walsh-2d", "dyadic")
_SHUFFLES = 3
_FEWEST = 48
_CHANCE = 0.8  # on noise alone, the best of the orders stays above this roughness
_LARGEST_UNASKED = 512 * 512  # beyond this, trying every order takes seconds


def ordered_patterns(shape: Shape, order: str, count: int, seed: int) -> HadamardPatterns:
    if order not in LOG_ORDERS:
        raise InputError(f"unknown --order '{order}': {suggest(order, (*LOG_ORDERS, 'auto'))}")
    if order in ORDERS:
        return hadamard_patterns(shape, order, count, seed)
    natural = hadamard_patterns(shape, "natural", shape[0] * shape[1], seed)
    if order == "dyadic":  # Paley's order: by the row's bits reversed
        key = np.zeros_like(natural.rows)
        for bit in range(natural.size.bit_length() - 1):
            key = key << 1 | natural.rows >> bit & 1
        chosen = np.argsort(key)
    else:  # row by row through the 2-D Walsh spectrum
        y, x = (hadamard_patterns((1, side), "sequency", side).rows.astype(int) for side in shape)
        chosen = (y[:, None] * shape[1] + x).ravel()
    return HadamardPatterns(shape, natural.rows[chosen[:count]], natural.columns)


def fitting_order(values: Array, shape: Shape, seed: int, remarks: Remarks) -> str:
    """The known order that fits best. `values` holds a measurement for each pattern, with any offset."""
    if len(values) < _FEWEST:
        raise InputError(f"{len(values)} measurements are too few to tell their order: pass --order NAME")
    ranking = rank_orders(values, shape, seed)
    (best, score), (second, next_score) = ranking[:2]
    if score > _CHANCE:
        raise InputError(
            f"no known Hadamard order gives a picture ({_listed(ranking)}): check --shape and --readings, or "
            "give the patterns themselves with --patterns"
        )
    remarks.notes.append(f"--order {best} fits best ({_listed(ranking)})")
    if next_score < 1.03 * score:
        remarks.warnings.append(f"--order {second} fits nearly as well as {best}: look at both pictures")
    return best


def doubt_order(values: Array, patterns: HadamardPatterns, seed: int, remarks: Remarks) -> None:
    """Warn if a known order fits clearly better than the patterns that were named."""
    if len(values) < _FEWEST or patterns.size > _LARGEST_UNASKED:
        return
    own, (best, score) = _roughness(values, patterns), rank_orders(values, patterns.shape, seed)[0]
    if score < min(_CHANCE, 0.85 * own):
        remarks.warnings.append(
            f"the order looks wrong: --order {best} fits far better (roughness {score:.2f}, "
            f"against {own:.2f})"
        )
    elif own > 0.9:
        remarks.warnings.append(
            f"these patterns give no picture (roughness {own:.2f}, where 1 is chance), "
            "nor does a known order: "
            "check the shape, the seed, and that no trigger was lost"
        )


def rank_orders(values: Array, shape: Shape, seed: int = 0) -> list[tuple[str, float]]:
    """Each known order and its roughness, best first."""
    scores = {o: _roughness(values, ordered_patterns(shape, o, len(values), seed)) for o in LOG_ORDERS}
    return sorted(scores.items(), key=lambda item: item[1])


def _listed(ranking: list[tuple[str, float]]) -> str:
    return "roughness, where 1 is chance: " + ", ".join(f"{order} {score:.2f}" for order, score in ranking)


def _roughness(values: Array, patterns: HadamardPatterns) -> float:
    signal = values[1:] - np.median(values[1:])  # the first pattern is all on, and says nothing of the order
    signal = signal / (np.abs(signal).max() or 1)
    random = np.random.default_rng(0)
    shuffled = [random.permutation(signal) * random.choice([-1, 1], len(signal)) for _ in range(_SHUFFLES)]
    own, *chance = (_variation(patterns, candidate) for candidate in (signal, *shuffled))
    return own / float(np.mean(chance)) if any(chance) else 1.0


def _variation(patterns: HadamardPatterns, signal: Array) -> float:
    spectrum = np.zeros(patterns.size, np.float32)
    spectrum[patterns.rows[1:]] = signal
    for _ in range(patterns.size.bit_length() - 1):  # each pass transforms one bit, and rotates the bits
        even, odd = spectrum[0::2], spectrum[1::2]
        spectrum = np.concatenate([even + odd, even - odd])
    image = spectrum[patterns.columns].reshape(patterns.shape)
    return float(sum(np.abs(np.diff(image, axis=axis)).sum(dtype=float) for axis in (0, 1)))
