"""An image or signal from any operator and its data."""

import time

import numpy as np

from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.problem import Problem, Style
from reconstruction.result import Callback, Progress, Result
from reconstruction.settings import Settings
from reconstruction.solve import solve
from reconstruction.solvers.primal_dual import PixelTerm
from reconstruction.solvers.stopping import Run


def recover(
    operator: Operator,
    data: Array,
    settings: Settings | None = None,
    *,
    progress: Callback | None = None,
    start: Array | None = None,
) -> Result:
    """Solve `operator` x ≈ `data` under a prior, for x of one to three dimensions.

    The image has the operator's type, so it is complex if that is. With neither a weight nor a noise level
    in `settings`, the weight is chosen by holding out measurements. `start` is an earlier image.
    """
    began, settings, data = time.perf_counter(), settings or Settings(), np.asarray(data)
    if data.shape != operator.data_shape:
        raise InputError(f"the operator gives data of shape {operator.data_shape}, but this has {data.shape}")
    if np.iscomplexobj(data) and operator.dtype.kind != "c":
        raise InputError("the data is complex and the operator real: give the operator a complex type")
    if not np.isfinite(data).all():
        raise InputError("the data holds NaN or infinite values: leave those measurements out")
    if not data.any():
        raise InputError("the data is all zero: there is no image in it")
    check_start(start, operator.image_shape)
    data = data.astype(np.result_type(data, np.float32), copy=False)
    style = Style(tolerance=2e-4)  # an exactly sparse signal goes on gaining for longer than a picture
    problem = Problem(operator, data, None, PixelTerm(bool(settings.nonnegative)), style, start=start)
    run = Run(progress and (lambda iteration, change: progress(Progress(0, 1, iteration, change))))
    found = solve(problem, settings, run)
    return Result(
        found.image, settings, (found.report,), time.perf_counter() - began, cancelled=run.cancelled
    )


def check_start(start: Array | None, shape: tuple[int, ...]) -> None:
    if start is not None and (start.shape != shape or not np.isfinite(start).all()):
        raise InputError(
            f"the starting image must be finite and of shape {shape}; this one has {start.shape}"
        )
