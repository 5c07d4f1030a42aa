"""A series of images as one problem, whichever instrument measured it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from devices.arrays import Array
from reconstruction.operators.base import Operator
from reconstruction.operators.frames import FramesOperator
from reconstruction.problem import Noise, Problem, Scaled, Style
from reconstruction.solvers.consistency import Fit
from reconstruction.solvers.primal_dual import PixelTerm

_FRAMES_HELD_FROM = 6
_HELD_SHARE = 0.12  # of each of those frames' samples


@dataclass(frozen=True, eq=False)
class Frame:
    operator: Operator
    data: Array
    # Gives this frame without some samples, and which those are along the data's last axes; None if too few.
    spare: Callable[[], "tuple[Frame, Array] | None"] = lambda: None


@dataclass(frozen=True, eq=False)
class Series:
    frames: Sequence[Frame]
    mean: Array  # a rough image of all frames' samples together, in the data's units
    ratio: float  # a frame's measurements to a pixel
    noise: Noise | None
    style: Style
    pixels: PixelTerm
    weight: float | None = None  # for where the noise is unknown


def joined(series: Series) -> Problem:
    operator = FramesOperator([frame.operator for frame in series.frames])
    data = np.concatenate([frame.data.ravel() for frame in series.frames])
    return Problem(
        operator, data, series.noise, series.pixels, series.style, stacked=True, ratio=series.ratio
    )


def scaled(problem: Problem) -> Scaled:
    """As `problem.scale`, but the data stays as it is measured, so that some of it can be held out."""
    operator, largest = problem.operator, float(np.abs(problem.data).max())
    data = (problem.data / largest).astype(operator.dtype)
    back = operator.adjoint(data)
    peak = float(np.abs(back).max())
    unit = peak / operator.norm
    back *= 1 / peak
    return Scaled(
        problem, Fit(operator, data * (1 / unit), back), largest * unit / operator.norm, largest * unit
    )


class HeldOut:
    """A few frames lose some samples, which then judge the images that were made without them."""

    def __init__(self, series: Series, whole: Scaled) -> None:
        self._whole, self._frames = whole, list(series.frames)
        self.samples: dict[int, Array] = {}  # by frame: which are held out
        self.rest, count = list(series.frames), len(series.frames)
        for number in np.unique(
            ((np.arange(_FRAMES_HELD_FROM) + 0.5) * count / _FRAMES_HELD_FROM).astype(int)
        ):
            if spared := series.frames[number].spare():
                self.rest[number], self.samples[int(number)] = spared

    def __bool__(self) -> bool:
        return bool(self.samples)

    def training(self, fit: Fit) -> Fit:
        """`fit` without the held-out samples."""
        operator = FramesOperator([frame.operator for frame in self.rest])
        operator.norm = fit.operator.norm
        back, factor = fit.back.copy(), 1 / (self._whole.data_unit * operator.norm)
        for number in self.samples:
            rest = self.rest[number]
            operator.frames(back)[number] = rest.operator.adjoint((rest.data * factor).astype(operator.dtype))
        data = np.concatenate([frame.data.ravel() for frame in self.rest]) / self._whole.data_unit
        return replace(fit, operator=operator, data=data.astype(operator.dtype), back=back)

    @property
    def numbers(self) -> list[int]:
        """Of the frames that lost samples."""
        return list(self.samples)

    def errors(self, image: Array, numbers: Sequence[int] = ()) -> Array:
        """What a scaled image of the series predicts for held-out samples, less what was measured."""
        images = image.reshape(len(self._frames), *self._frames[0].operator.image_shape)
        numbers = numbers or self.numbers
        return self.errors_of(numbers, [images[number] * self._whole.image_unit for number in numbers])

    def errors_of(self, numbers: Sequence[int], images: Sequence[Array]) -> Array:
        """The same for some frames' own images, in the data's units."""
        errors = []
        for number, image in zip(numbers, images, strict=True):
            frame = self._frames[number]
            errors.append((frame.operator.forward(image) - frame.data)[..., self.samples[number]].ravel())
        return np.asarray(np.concatenate(errors) / self._whole.data_unit)


def some_of(candidates: Array, seed: int) -> Array | None:
    """A boolean array that picks a share of the `candidates`, evenly through them."""
    places = np.flatnonzero(candidates)
    if len(places) < 4:
        return None
    count = max(1, round(_HELD_SHARE * len(places)))
    offset = (0.5 + 0.618 * seed) % 1  # so that neighbouring frames spare different ones
    held = np.zeros(candidates.shape, bool)
    held.flat[places[((np.arange(count) + offset) * len(places) / count).astype(int)]] = True
    return held
