"""An image or signal from any operator and its data."""

import math
import time
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from devices.arguments import wrong_type
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.operators.base import Operator
from reconstruction.problem import Problem, Style
from reconstruction.result import Callback, Progress, Result
from reconstruction.settings import Settings, SettingsLike, as_settings
from reconstruction.solve import solve
from reconstruction.solvers.primal_dual import PixelTerm
from reconstruction.solvers.stopping import Run
from reconstruction.threads import one_blas_thread

_LARGE_MATRIX = 1 << 22  # entries


def recover(
    operator: Operator,
    data: Array,
    settings: SettingsLike = None,
    *,
    progress: Callback | None = None,
    start: Array | None = None,
) -> Result:
    """Solve `operator` x ≈ `data` under a prior, for x of one to three dimensions.

    The image has the operator's type, so it is complex if that is. With neither a weight nor a noise level
    in `settings`, the weight is chosen by holding out measurements. `start` is an earlier image.
    """
    began, settings, data = time.perf_counter(), as_settings(settings), np.asarray(data)
    if not isinstance(operator, Operator):
        raise wrong_type("recover", "an Operator, such as MatrixOperator(matrix, shape)", operator)
    if data.dtype.kind not in "biufc":
        raise InputError(f"the data must be numbers, not {data.dtype}")
    if data.shape != operator.data_shape:
        raise InputError(f"the operator gives data of shape {operator.data_shape}, but this has {data.shape}")
    if np.iscomplexobj(data) and operator.dtype.kind != "c":
        raise InputError("the data is complex and the operator real: give the operator a complex type")
    if not np.isfinite(data).all():
        raise InputError("the data holds NaN or infinite values: leave those measurements out")
    if not data.any():
        raise InputError("the data is all zero: there is no image in it")
    if settings.joint or settings._prior.needs_series or settings.frame_length:
        raise InputError("recover solves one image: for a series, give reconstruct a scan")
    start = checked_start(start, operator.image_shape)
    data = data.astype(np.result_type(data, np.float32), copy=False)
    style = Style(tolerance=2e-4)  # an exactly sparse signal goes on gaining for longer than a picture
    problem = Problem(operator, data, None, PixelTerm(bool(settings.nonnegative)), style, start=start)
    run = Run(progress and (lambda iteration, change: progress(Progress(0, 1, iteration, change))))
    with _blas_for(operator, settings):
        found = solve(problem, settings, run)
    return Result(
        found.image, settings, (found.report,), time.perf_counter() - began, cancelled=run.cancelled
    )


def _blas_for(operator: Operator, settings: Settings) -> AbstractContextManager[None]:
    """One BLAS thread, unless the work is a large matrix's. The patch filter's matrices are all small."""
    entries = math.prod(operator.data_shape) * math.prod(operator.image_shape)
    is_large = operator._is_dense and entries >= _LARGE_MATRIX and not settings._prior.filters_patches
    return nullcontext() if is_large else one_blas_thread


def checked_start(start: Array | Result | None, shape: tuple[int, ...]) -> Array | None:
    if start is None:
        return None
    image = np.asarray(start.image if isinstance(start, Result) else start)
    if image.shape != shape or image.dtype.kind not in "biufc" or not np.isfinite(image).all():
        raise InputError(
            f"the starting image must be finite and of shape {shape}; this one has {image.shape}"
        )
    return image
