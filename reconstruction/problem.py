"""One image's inverse problem, and its form with every scale taken out."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.operators.conditioning import without_dominant_mean
from reconstruction.solvers.consistency import Fit
from reconstruction.solvers.primal_dual import PixelTerm


@dataclass(frozen=True)
class Style:
    """The defaults for one kind of image. docs/reconstructing.md says how they were chosen."""

    levels: tuple[float, ...] = (1.0,)  # the weight of each shift-invariant level
    periodic: bool = False  # the image's opposite edges meet, as those of a Fourier transform do
    strength: float = 1.6  # the factor in `weights.Rule`
    step: float = 0.05  # the solver's primal step
    tolerance: float = 1e-3
    is_patient: bool = False  # a solve goes on while it converges slowly, or its data is very clean
    patch_thresholds: tuple[float, float] = (8.0, 1.9)  # the nonlocal prior's first and last, in `roughness`


@dataclass(frozen=True)
class Noise:
    """What a scan tells of the standard deviation of one measurement, in the data's units."""

    level: float
    source: str
    # Where the operator is only an estimate: any residual beyond this level is put down to its errors.
    misfit_above: float | None = None
    scattered: float = 0.0  # the share of the missing samples that do not lie in a wholly missing line


@dataclass(frozen=True, eq=False)
class Problem:
    """`data` ≈ `operator` applied to an image, and what is known of that image beforehand."""

    operator: Operator
    data: Array
    noise: Noise | None = None
    pixels: PixelTerm = field(default_factory=PixelTerm)
    style: Style = field(default_factory=Style)
    stacked: bool = False  # the image's first axis counts sets of coil maps, and the data's counts coils
    determined: bool = False  # the measurements are known to leave only one image
    start: Array | None = None  # an earlier image, at any scale
    ratio: float | None = None  # measurements to a pixel, where the arrays' shapes do not tell


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem whose operator has norm 1 and whose back-projection Aᴴ y has peak 1."""

    problem: Problem
    fit: Fit
    image_unit: float
    data_unit: float

    @cached_property
    def ratio(self) -> float:
        """Measurements to a pixel, for one coil."""
        if self.problem.ratio is not None:
            return min(1.0, self.problem.ratio)
        data, back = (array[0] if self.problem.stacked else array for array in (self.fit.data, self.fit.back))
        return min(1.0, float(data.size / back.size))

    @cached_property
    def back_roughness(self) -> float:
        return self.roughness(self.fit.back)

    def roughness(self, image: Array) -> float:
        """The mean step from a pixel to the next, over the axes."""
        plane = image[0] if self.problem.stacked else image
        steps = [
            np.abs(np.diff(plane, axis=axis)).mean() for axis in range(plane.ndim) if plane.shape[axis] > 1
        ]
        return max(float(np.mean(steps or 0)), 1e-4)


def scale(problem: Problem) -> Scaled:
    operator, largest = problem.operator, float(np.abs(problem.data).max())
    data = problem.data.astype(np.result_type(problem.data, float)) * (1 / largest)
    operator, data = without_dominant_mean(operator, data.astype(operator.dtype))
    back = operator.adjoint(data)
    peak = float(np.abs(back).max())
    if not 0 < peak < np.inf:
        raise InputError(
            "no image explains any of the data: check for patterns that are zero, NaN or infinite"
        )
    unit = peak / operator.norm
    fit = Fit(operator, data * (1 / unit), np.ascontiguousarray(back * (1 / peak), operator.dtype))
    return Scaled(problem, fit, largest * unit / operator.norm, largest * unit)
