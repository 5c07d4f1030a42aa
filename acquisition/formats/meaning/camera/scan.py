"""A camera scan from a log of readings and a description of its patterns."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import Container, Variable, spell
from acquisition.formats.meaning.axis_names import axis_names
from acquisition.formats.meaning.camera.corrections import moved_forward
from acquisition.formats.meaning.camera.log import is_spectrum, read_log, spectrum_shape
from acquisition.formats.meaning.camera.orders import (
    LOG_ORDERS,
    TABLE_ORDERS,
    doubt_order,
    fitting_order,
    ordered_patterns,
)
from acquisition.formats.meaning.camera.own_patterns import (
    OwnPatterns,
    as_hadamard,
    read_patterns,
    shown_plan,
)
from acquisition.formats.meaning.camera.pairing import are_pair_columns, guess_kind, is_signed, pair_layout
from acquisition.formats.meaning.camera.polarity import falls_with_light
from acquisition.formats.meaning.variables import log_in, patterns_in
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.sampling.exposures import exposure_plan
from acquisition.sampling.hadamard import scrambled_patterns
from acquisition.sampling.patterns import CameraPlan, HadamardPatterns, MaskPatterns, Patterns, Role
from acquisition.scan.limits import check_shape
from acquisition.scan.value import CameraScan, Record
from devices.arrays import Array, Shape
from devices.errors import InputError

_PAIRED = ("pairs", "halves")


def camera_scan(container: Container, options: ReadOptions) -> CameraScan:
    remarks = Remarks(list(container.notes))
    if "pattern" in axis_names(container.stated_axes) and options.variable in (None, "values"):
        options = replace(options, axes=options.axes or container.stated_axes)
    described = options.given("plan", "family", "order")
    name = options.patterns or (None if described else patterns_in(container, options, remarks))
    variable = container.variables[log_in(container, options, name, remarks)]
    if name is not None:
        own = read_patterns(container, name, variable, options, remarks)
        scan = _with_own(container, variable, own, options, remarks)
    elif options.plan is not None:
        scan = _with_plan(container, variable, options.plan, options, remarks)
    elif described or options.shape:
        scan = _with_family(container, variable, options, remarks)
    else:
        raise _undescribed(container, variable, options)
    if (channels := scan.readings.shape[2]) > 1:
        remarks.notes.append(f"the log has {channels} channels, each of which gives an image")
    return remarks.onto(scan, container.format)


def _undescribed(container: Container, variable: Variable, options: ReadOptions) -> InputError:
    """An order is named only if it has been tried, and fits."""
    fitting = "for Hadamard patterns --shape YxX with --order NAME"
    with suppress(InputError):
        remarks = Remarks()
        scan = _with_family(container, variable, options, remarks)
        order = next(note.split()[1] for note in remarks.notes if note.startswith("--order"))
        if not remarks.warnings:
            fitting = "--shape {}x{} --order {}, which fits".format(*scan.shape, order)
    is_table = len(variable.sizes) > 1 and min(variable.sizes) > 8
    other = "; if it is a picture, it needs no reconstruction, and k-space is complex" if is_table else ""
    return InputError(
        f"a log of {spell(variable.sizes)} readings does not say which patterns were shown: "
        f"pass --config FILE, --patterns FILE, or {fitting}{other}"
    )


def _miscounted(container: Container) -> str:
    """What to look at when the readings are not as many as the patterns need."""
    skipped = [f" ({note})" for note in container.notes if note.startswith("skipped line")]
    return "check for lost triggers, a header line of numbers, or the wrong file" + "".join(skipped)


def _rows(
    container: Container,
    variable: Variable,
    counts: set[int],
    shape: Shape | None,
    options: ReadOptions,
    remarks: Remarks,
    *,
    paired: bool = True,
) -> tuple[Array, str | None]:
    """The log (frame, row, channel), and its kind if known. Two columns may be `paired` unasked."""
    lengths = {count * rows * (options.frames or 1) for count in counts for rows in (1, 2)}
    log, kind = read_log(container, variable, lengths, shape, options, remarks), options.readings
    if options.axes:
        return log, "pairs" if "pair" in axis_names(options.axes) else kind
    long = log.shape[1] // 2 in counts and log.shape[1] not in counts  # the pairs already take two rows
    if (
        log.shape[2] == 2
        and not long
        and (kind == "pairs" or (not kind and paired and are_pair_columns(log, remarks)))
    ):
        remarks.notes += [] if kind else ["took the two columns as pattern and complement"]
        return log.reshape(len(log), -1, 1), "pairs"
    return log, kind


def _series(log: Array, options: ReadOptions) -> Array:
    """One number for each row of the first frame, to judge the log by."""
    series = log[:1].mean(2)
    if options.delay:
        series = moved_forward(series, options.delay, float(np.median(series)))
    return np.asarray(series[0])


def _with_plan(
    container: Container, variable: Variable, plan: CameraPlan, options: ReadOptions, remarks: Remarks
) -> CameraScan:
    count, hadamard = len(plan.patterns), isinstance(plan.patterns, HadamardPatterns)
    differential = bool((plan.role == Role.COMPLEMENT).any())
    counts = {count, len(plan) // 2 if differential else len(plan)}
    log, kind = _rows(container, variable, counts, plan.patterns.shape, options, remarks, paired=differential)
    series, rows = _series(log, options), log.shape[1]
    if rows == len(plan) != count * (1 + differential) and kind in (
        None,
        "pairs" if differential else "single",
    ):
        return _scan(plan, log, 1.0, options, remarks)
    if kind is None and rows == 2 * count:
        kind = _guessed(
            pair_layout(series, hadamard=hadamard, expected=True) or ("pairs" if differential else None),
            remarks,
        )
    elif kind is None and rows == count:
        kind = _guessed("differences" if is_signed(series) else None if differential else "single", remarks)
    if kind is None or rows != count * (1 + (kind in _PAIRED)):
        needed = count * (1 + (kind in _PAIRED if kind else differential))
        frames = f" ({len(plan):,} with its reference frames)" * (
            len(plan) != needed and not options.readings
        )
        raise InputError(
            f"the log has {rows:,} readings, but the config's {count:,} patterns need {needed:,}{frames}: "
            f"{_miscounted(container)}"
        )
    return _scan(_planned(plan.patterns, kind), log, 1.0, options, remarks)


def _with_own(
    container: Container, variable: Variable, own: OwnPatterns, options: ReadOptions, remarks: Remarks
) -> CameraScan:
    patterns, count = own.patterns, len(own.patterns)
    log, kind = _rows(container, variable, {count}, None, options, remarks)
    series, rows = _series(log, options), log.shape[1]
    masks = patterns if isinstance(patterns, MaskPatterns) else None
    if kind is None and rows == 2 * count:
        kind = _guessed(
            pair_layout(series, hadamard=False) or pair_layout(series, hadamard=True, expected=True), remarks
        )
    if rows != count * (1 + (kind in _PAIRED)):
        stored = (
            f"{rows // 2:,} pairs of readings" if kind in _PAIRED and not rows % 2 else f"{rows:,} readings"
        )
        advice = (
            "pass --readings pairs or --frames 2 if it is either"
            if rows == 2 * count
            else _miscounted(container)
        )
        raise InputError(f"the log has {stored}, but there are {count:,} patterns: {advice}")
    if kind is None and masks and count >= 32:
        lit = np.median(np.bitwise_count(masks.bits).sum(1)) / math.prod(masks.shape)
        if own.signed and abs(lit - 0.5) < 0.02 and np.mean(np.sign(series) == np.sign(series[0])) > 0.99:
            kind = _guessed("single", remarks)  # mirrors cannot subtract: they showed 0 for -1
        elif not own.signed and lit > 0.25 and is_signed(series):
            remarks.warnings.append(
                "the masks are 0 or 1 but the readings have both signs: consider --readings differences"
            )
    if masks and kind in (None, "single") and not own.signed and (plan := shown_plan(masks)):
        remarks.notes.append("the patterns include complements or dark frames: used those as references")
        return _scan(replace(plan, patterns=as_hadamard(plan.patterns)), log, own.level, options, remarks)
    if kind == "differences" and not masks and not own.signed:
        raise InputError(
            "--readings differences needs patterns of both signs: give each pattern less its complement"
        )
    kind = kind or ("differences" if masks and own.signed else "single")
    return _scan(_planned(as_hadamard(patterns), kind), log, own.level, options, remarks)


def _with_family(
    container: Container, variable: Variable, options: ReadOptions, remarks: Remarks
) -> CameraScan:
    shape, seed, family = options.shape, options.pattern_seed or 0, options.family or "hadamard"
    if family == "hadamard" and shape is None and (shape := spectrum_shape(variable, options)):
        remarks.notes.append("took the table as a spectrum: --shape {}x{}".format(*shape))
    check_shape(shape or (1, 1), "--shape")
    pixels = math.prod(shape) if shape else None
    log, kind = _rows(
        container, variable, {n for n in (options.pattern_count or pixels,) if n}, shape, options, remarks
    )
    rows, stated = log.shape[1], options.pattern_count
    if kind is None and stated and rows == 2 * stated:
        kind = _guessed(
            pair_layout(_series(log, options), hadamard=family != "random", expected=True) or "pairs", remarks
        )
    elif kind is None and stated == rows:
        kind = _guessed("differences" if is_signed(_series(log, options)) else "single", remarks)
    elif kind is None:
        kind = _guessed(guess_kind(_series(log, options), pixels, family != "random", options.order), remarks)
    each = 1 + (kind in _PAIRED)
    count = rows // each
    if shape is None:
        side = math.isqrt(count)
        if side * side * each != rows or side & (side - 1) or family != "hadamard":
            raise InputError(f"{rows:,} readings do not tell the image's size: pass --shape, such as 64x64")
        shape, pixels = (side, side), count
        remarks.notes.append(f"took the {count:,} patterns as a whole set: --shape {side}x{side}")
    assert pixels is not None
    # A log a little short of a whole set has far more likely lost triggers than been planned so.
    expected = stated or (pixels if count > 0.9 * pixels or rows % each else count)
    if rows != each * expected:
        advice = _miscounted(container)
        if not stated and count <= pixels and not rows % each:
            advice += f", or pass --pattern-count {count} if fewer were shown"
        raise InputError(
            f"the log has {rows:,} readings, but {expected:,} patterns need {each * expected:,}: {advice}"
        )
    if count < pixels and not stated:
        remarks.notes.append(
            f"took the log as the first {count:,} of {pixels:,} patterns; --pattern-count checks that"
        )
    plan = _planned(_family(family, shape, count, seed), kind)
    if family == "hadamard":
        guess = options.order in (None, "auto")
        is_table = variable.sizes == shape and is_spectrum(variable.squeezed().read().astype(float))
        orders = TABLE_ORDERS if is_table else LOG_ORDERS
        values = _values(plan, log, options)
        order = fitting_order(values, shape, seed, orders, remarks) if guess else str(options.order)
        plan = replace(plan, patterns=ordered_patterns(shape, order, count, seed))
        options = replace(options, order="auto" if guess else order)
    return _scan(plan, log, 1.0, options, remarks)


def _family(family: str, shape: Shape, count: int, seed: int) -> Patterns:
    if family == "hadamard":
        return ordered_patterns(shape, "natural", count, seed)
    if family == "scrambled-hadamard":
        return scrambled_patterns(shape, count, seed)
    from acquisition.sampling.camera_config import RandomTable

    if count > math.prod(shape):
        raise InputError(f"{count:,} random masks are more than the {spell(shape)} pixels: check --shape")
    return RandomTable(shape=shape, ratio=count / math.prod(shape)).patterns(seed)


def _guessed(kind: str | None, remarks: Remarks) -> str | None:
    remarks.notes += [f"read the log as --readings {kind}"] if kind else []
    return kind


def _planned(patterns: Patterns, kind: str | None) -> CameraPlan:
    plan = exposure_plan(patterns, differential=kind in _PAIRED, references=False)
    if kind == "halves":
        order = np.argsort(plan.role, kind="stable")
        plan = replace(plan, index=plan.index[order], role=plan.role[order])
    return replace(plan, role=np.full_like(plan.role, Role.DIFFERENCE)) if kind == "differences" else plan


def _values(plan: CameraPlan, log: Array, options: ReadOptions) -> Array:
    """For each pattern its reading, less its complement's."""
    shown = plan.index >= 0
    signed = np.where(plan.role == Role.COMPLEMENT, -1, 1) * _series(log, options)
    return np.bincount(plan.index[shown], signed[shown])


def _scan(plan: CameraPlan, log: Array, gain: float, options: ReadOptions, remarks: Remarks) -> CameraScan:
    has_all_on = isinstance(plan.patterns, HadamardPatterns) and plan.patterns.rows[0] == 0
    if isinstance(plan.patterns, HadamardPatterns) and has_all_on and (options.delay or 0) >= 0:
        values = _values(plan, log, options)
        if options.polarity is None and falls_with_light(values, plan, remarks):
            gain = -gain
        if options.order != "auto":
            doubt_order(values, plan.patterns, options.pattern_seed or 0, remarks)
    measured = len(plan.patterns) * len(log)
    return CameraScan(plan, log, np.ones(log.shape[:2], bool), Record(measured, measured), gain=gain)
