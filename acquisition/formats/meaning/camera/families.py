"""The plan of a log whose patterns are named by --family, --order and --shape."""

import math
from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import spell
from acquisition.formats.meaning.camera.layout import LogFile, exposures_each, lengths_of, planned
from acquisition.formats.meaning.camera.log import is_spectrum, spectrum_shape
from acquisition.formats.meaning.camera.orders import (
    LOG_ORDERS,
    TABLE_ORDERS,
    fitting_order,
    ordered_patterns,
)
from acquisition.formats.meaning.camera.pairing import are_triples, guess_kind, is_signed, pair_layout
from acquisition.formats.meaning.camera.scanning import raster_order, simplex_shift_order
from acquisition.formats.options import ReadOptions
from acquisition.sampling.exposures import three_step_plan
from acquisition.sampling.fourier import fourier_patterns
from acquisition.sampling.hadamard import scrambled_patterns
from acquisition.sampling.patterns import CameraPlan, Patterns
from acquisition.sampling.raster import raster_patterns
from acquisition.sampling.simplex import simplex_patterns, simplex_size
from acquisition.scan.limits import check_shape
from devices.arrays import Array, Shape
from devices.errors import InputError

_NEARLY_WHOLE = 0.9  # a log this near to a whole set has far more likely lost triggers than been planned so
STARTS_ALL_ON = ("hadamard", "scrambled-hadamard", "fourier")


def whole_set_lengths(options: ReadOptions) -> set[int]:
    """The readings in one frame, for each kind that the log may be; none if the flags do not tell."""
    if options.shape:
        check_shape(options.shape, "--shape")
    count = options.pattern_count or _whole_set(options.family, options.shape)
    if count is None:
        return set()
    lengths = lengths_of(count, options.readings)
    if options.family == "fourier" and options.shape and options.readings in (None, "triples"):
        triples = {len(_three_step(options.shape, count, options))}
        return triples if options.readings else lengths | triples
    return lengths


def _whole_set(family: str | None, shape: Shape | None) -> int | None:
    if shape is None:
        return None
    return simplex_size(math.prod(shape)) if family == "s-matrix" else math.prod(shape)


def family_plan(file: LogFile) -> tuple[CameraPlan, Array, bool]:
    """The plan, the log (frame, row, channel), and whether a Hadamard order was found by trying them all."""
    options, family = file.options, file.options.family or "hadamard"
    shape = options.shape or _shape_of_table(file, family)
    check_shape(shape or (1, 1), "--shape")
    whole = _whole_set(family, shape)
    likely = options.pattern_count or whole
    log, kind = file.rows({likely} if likely else set(), shape, paired=family != "raster")
    rows = log.shape[1]
    if likely and rows > 2 * likely and rows % likely == 0:  # before its kind is guessed from nonsense
        needed = [likely * exposures_each(kind)] if kind else [2 * likely, likely]
        needed = needed[::-1] if family == "raster" else needed
        raise _miscounted(rows, likely, needed[0], file.miscounted(rows, *needed))
    kind = kind or file.guessed(_kind(file, file.series(log), family, whole))
    if family == "fourier" and kind == "triples":
        return _three_step_log(file, shape, rows), log, False
    shape = shape or _shape_of_whole_set(file, family, rows, exposures_each(kind))
    count = _count(file, rows, exposures_each(kind), _whole_set(family, shape) or 0)
    seed, is_guessed = options.pattern_seed or 0, options.order in (None, "auto")
    # Which pattern a reading belongs to does not depend on the order, so any order gives the values.
    plan = planned(_patterns(family, shape, None, count, seed), kind)
    order = _fitting(file, family, shape, file.values(plan, log)) if is_guessed else options.order
    plan = replace(plan, patterns=_patterns(family, shape, order, count, seed))
    return plan, log, is_guessed and family == "hadamard"


def _shape_of_table(file: LogFile, family: str) -> Shape | None:
    sizes = file.variable.sizes
    if family == "hadamard" and (shape := spectrum_shape(file.variable, file.options)):
        file.remarks.notes.append("took the table as a spectrum: --shape {}x{}".format(*shape))
        return shape
    is_square = (
        len(sizes) == 2 and sizes[0] == sizes[1] and not file.options.given("axes", "columns", "frames")
    )
    if family == "raster" and is_square:
        file.remarks.notes.append("took the table as the picture: --shape {}x{}".format(*sizes))
        return sizes[0], sizes[1]
    return None


def _kind(file: LogFile, series: Array, family: str, whole: int | None) -> str:
    stated, rows = file.options.pattern_count, len(series)
    starts_all_on = family in STARTS_ALL_ON
    if family == "raster":  # a dark scene's readings have both signs, and neighbours look like anything
        is_doubled = rows == 2 * (stated or whole or 0)
        return (is_doubled and pair_layout(series, hadamard=False)) or "single"
    if file.is_trace and rows == 2 * (stated or whole or 0):  # even with both signs, as a sound card gives
        return pair_layout(series, hadamard=False) or "pairs"
    if family == "fourier" and not is_signed(series) and are_triples(series):
        return "triples"
    if stated and rows == 2 * stated:
        return pair_layout(series, hadamard=starts_all_on, expected=True) or "pairs"
    if stated == rows:
        return "differences" if is_signed(series) else "single"
    if family == "s-matrix" and not is_signed(series):
        layout = pair_layout(series, hadamard=False)
        if whole and rows > whole:
            return layout or "single"
        # These readings vary slowly, so the halves of a single set may mirror each other by chance.
        return "pairs" if layout == "pairs" and rows != whole else "single"
    return guess_kind(series, whole, starts_all_on, file.options.order)


def _shape_of_whole_set(file: LogFile, family: str, rows: int, each: int) -> Shape:
    side = math.isqrt(rows // each)
    is_usual = family == "raster" or (family == "hadamard" and side.bit_count() == 1)
    if side * side * each != rows or not is_usual:
        raise InputError(f"{rows:,} readings do not tell the image's size: pass --shape, such as 64x64")
    file.remarks.notes.append(f"took the {side * side:,} patterns as a whole set: --shape {side}x{side}")
    return side, side


def _count(file: LogFile, rows: int, each: int, whole: int) -> int:
    """How many patterns the log's rows stand for."""
    stated, count = file.options.pattern_count, rows // each
    expected = stated or (whole if count > _NEARLY_WHOLE * whole or rows % each else count)
    if rows != each * expected:
        advice = file.miscounted(rows, each * expected)
        if not stated and count <= whole and not rows % each:
            advice += f", or pass --pattern-count {count} if fewer were shown"
        raise _miscounted(rows, expected, each * expected, advice)
    if count < whole and not stated:
        file.remarks.notes.append(
            f"took the log as the first {count:,} of {whole:,} patterns; --pattern-count checks that"
        )
    return count


def _miscounted(rows: int, patterns: int, needed: int, advice: str) -> InputError:
    return InputError(f"the log has {rows:,} readings, but {patterns:,} patterns need {needed:,}: {advice}")


def _three_step(shape: Shape, count: int, options: ReadOptions) -> CameraPlan:
    order = "low-first" if options.order in (None, "auto") else str(options.order)
    patterns = fourier_patterns(shape, order, count, options.pattern_seed or 0, whole=True)
    return three_step_plan(patterns, references=False)


def _three_step_log(file: LogFile, shape: Shape | None, rows: int) -> CameraPlan:
    if shape is None:
        raise InputError(f"{rows:,} readings do not tell the image's size: pass --shape, such as 64x64")
    stated = file.options.pattern_count
    plan = _three_step(shape, stated or math.prod(shape), file.options)
    if not stated and rows % 3 == 0 and rows <= _NEARLY_WHOLE * len(plan):
        count = _count(file, int(plan.index[rows - 1]) + 1, 1, math.prod(shape))
        plan = _three_step(shape, count, file.options)
    if rows != len(plan):
        raise _miscounted(rows, len(plan.patterns), len(plan), file.miscounted(rows, len(plan)))
    return plan


def _fitting(file: LogFile, family: str, shape: Shape, values: Array) -> str | None:
    """The order that the readings show; None for the family's usual one."""
    seed, variable = file.options.pattern_seed or 0, file.variable
    if family == "raster":
        return raster_order(values, shape, seed, file.remarks)
    if family == "s-matrix":
        return simplex_shift_order(values, shape, file.remarks)
    if family != "hadamard":
        return None
    is_table = variable.sizes == shape and is_spectrum(np.asarray(variable.squeezed().read(), float))
    return fitting_order(values, shape, seed, TABLE_ORDERS if is_table else LOG_ORDERS, file.remarks)


def _patterns(family: str, shape: Shape, order: str | None, count: int, seed: int) -> Patterns:
    if family == "hadamard":
        return ordered_patterns(shape, order or "natural", count, seed)
    if family == "raster":
        return raster_patterns(shape, order or "rows", count, seed)
    if family == "s-matrix":
        return simplex_patterns(shape, order or "cyclic", count, seed)
    if family == "fourier":
        return fourier_patterns(shape, order or "low-first", count, seed)
    if family == "scrambled-hadamard":
        return scrambled_patterns(shape, count, seed)
    from acquisition.sampling.camera_config import RandomTable

    if count > math.prod(shape):
        raise InputError(f"{count:,} random masks are more than the {spell(shape)} pixels: check --shape")
    return RandomTable(shape=shape, ratio=count / math.prod(shape)).patterns(seed)
