"""Some frames of one channel of a camera, solved together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.sampling.patterns import FourierPatterns, HadamardPatterns, Patterns
from devices.arrays import Array
from reconstruction.camera.part import CameraPart
from reconstruction.operators.conditioning import Subset, without_dominant_mean
from reconstruction.part import Outcome
from reconstruction.problem import Noise, Style
from reconstruction.series.alone import each_alone
from reconstruction.series.problem import Frame, Series, some_of
from reconstruction.series.solve import BetterAlone, solve_series
from reconstruction.settings import Settings
from reconstruction.solvers.primal_dual import PixelTerm
from reconstruction.solvers.stopping import Run

_STYLE = Style(step=0.025)
_RARE = 0.5  # the share of a frame's patterns that count as rare
_NEVER_HELD = 0.98  # the quantile above which measurements are too strong for anything to stand in for them
_MEAN_STEPS = (1.0, 0.25)
_QUICK = 20  # iterations of the one frame that tells the weight and the sign


@dataclass(frozen=True, eq=False)
class CameraWindow:
    parts: tuple[CameraPart, ...]

    def solve(self, settings: Settings, run: Run, start: Array | None = None) -> Outcome:
        frames = [_frame(part, self.parts, number) for number, part in enumerate(self.parts)]
        fullest = max(self.parts, key=lambda part: len(part.readings.indices))
        gain, noise = fullest.scaled_operator[1], fullest.readings.noise
        # One frame alone tells whether the scene is signed and, where the noise is unknown, the weight.
        alone = Settings(weight=settings.weight, nonnegative=settings.nonnegative, iterations=_QUICK)
        probe = fullest.solve(alone if noise is None else replace(alone, iterations=1), Run())
        series = Series(
            frames,
            _mean_image(frames),
            float(np.mean([frame.data.size for frame in frames])) / math.prod(fullest.patterns.shape),
            None if noise is None else Noise(noise / gain, "the reference readings"),
            _STYLE,
            PixelTerm(nonnegative=bool(probe.image.min() >= 0) and settings.nonnegative is not False),
            probe.report.weight,
        )
        found = solve_series(series, settings._rescaled(1 / gain), run)
        if isinstance(found, BetterAlone):
            return each_alone(self.parts, settings, run)
        notes = tuple(note for part in self.parts for note in part.readings.notes)
        warnings = tuple(warning for part in self.parts for warning in part.readings.warnings)
        if _show_the_same(self.parts):  # or else the frames fill each other's gaps
            warnings += tuple(fullest.aliasing())
        return Outcome(found.image, found.report._rescaled(gain), notes, warnings)


def _show_the_same(parts: Sequence[CameraPart]) -> bool:
    """Whether the patterns are ordered, and no frame has any that the fullest lacks."""
    if not parts[0].is_ordered:
        return False
    shown = [_numbers(part.patterns)[part.readings.indices] for part in parts]
    return bool(np.count_nonzero(np.bincount(np.concatenate(shown))) <= max(map(len, shown)))


def _frame(part: CameraPart, parts: Sequence[CameraPart], number: int) -> Frame:
    operator, gain = part.scaled_operator
    operator, data = without_dominant_mean(operator, (part.values_less_offset / gain).astype(np.float32))
    frame = Frame(operator, data)
    return replace(frame, spare=lambda: _spared(frame, _are_rare(part, parts), number))


def _are_rare(part: CameraPart, parts: Sequence[CameraPart]) -> Array:
    """Patterns that few frames showed are like those that a frame lacks, and so can stand for them."""
    if not part.is_ordered:
        return np.ones(len(part.readings.indices), bool)
    own, *others = (_numbers(each.patterns)[each.readings.indices] for each in (part, *parts))
    counts = np.bincount(np.concatenate(others))[own]
    return np.asarray(counts <= np.sort(counts)[int(_RARE * len(counts))])


def _numbers(patterns: Patterns) -> Array:
    """One for each ordered pattern, which is the same in every frame."""
    if isinstance(patterns, HadamardPatterns):
        return patterns.rows
    assert isinstance(patterns, FourierPatterns)
    return np.asarray(np.ravel_multi_index(tuple(patterns.frequencies.T), patterns.shape, mode="wrap"))


def _spared(frame: Frame, rare: Array, seed: int) -> tuple[Frame, Array] | None:
    sizes = np.abs(frame.data)
    if (held := some_of(rare & (sizes < np.sort(sizes)[int(_NEVER_HELD * len(sizes))]), seed)) is None:
        return None
    return Frame(Subset(frame.operator, ~held), frame.data[~held]), held


def _mean_image(frames: list[Frame]) -> Array:
    """Each frame in turn moves the image towards its own readings, by less in each round."""
    image = np.zeros(frames[0].operator.image_shape, np.float32)
    backs = [frame.operator.adjoint(frame.data) for frame in frames]
    for step in _MEAN_STEPS:
        for frame, back in zip(frames, backs, strict=True):
            image += (back - frame.operator.normal(image)) * np.float32(step / frame.operator.norm**2)
    return image
