"""A camera scan from a log of readings and a description of its patterns."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from acquisition.formats.containers.container import Container, spell
from acquisition.formats.meaning.axis_names import axis_names
from acquisition.formats.meaning.camera.channel_names import with_channel_names
from acquisition.formats.meaning.camera.families import STARTS_ALL_ON, family_plan, whole_set_lengths
from acquisition.formats.meaning.camera.layout import PAIRED, LogFile, exposures_each, lengths_of, planned
from acquisition.formats.meaning.camera.orders import doubt_order
from acquisition.formats.meaning.camera.own_patterns import (
    OwnPatterns,
    as_hadamard,
    read_patterns,
    shown_plan,
)
from acquisition.formats.meaning.camera.pairing import is_signed, pair_layout, pairing_warnings
from acquisition.formats.meaning.camera.polarity import falls_with_light
from acquisition.formats.meaning.camera.trace.idle import Expected
from acquisition.formats.meaning.camera.trace.log import cut_trace
from acquisition.formats.meaning.variables import log_in, patterns_in
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.sampling.exposures import three_step_plan
from acquisition.sampling.patterns import CameraPlan, FourierPatterns, HadamardPatterns, MaskPatterns, Role
from acquisition.scan.value import CameraScan, Record
from devices.arrays import Array
from devices.errors import InputError

_WIDEST_LOG = 8  # columns; a wider table may as well be a picture
_FEWEST_TO_JUDGE = 32  # masks; the signs of fewer readings may agree by luck
_HALF_LIT_WITHIN = 0.02  # of the pixels
_ONE_SIGN = 0.99  # of the readings; ±1 masks that are half lit would give each sign as often
_WELL_LIT = 0.25  # of the pixels; under sparser masks, noise alone takes readings below zero


def camera_scan(container: Container, options: ReadOptions) -> CameraScan:
    remarks = Remarks(list(container.notes))
    if options.readings == "triples" and not _may_be_three_steps(options):
        raise InputError(
            "--readings triples is for three-step fringes: pass --family fourier or their --config"
        )
    is_trace = bool(options.given("samples", "sync"))
    if "pattern" in axis_names(container.stated_axes) and options.variable in (None, "values"):
        options = replace(options, axes=options.axes or container.stated_axes)
    described = options.given("plan", "family", "order")
    name = options.patterns or (None if described else patterns_in(container, options, remarks))
    if is_trace:
        longest = max(container.variables.values(), key=lambda variable: max(variable.shape, default=0))
        own = None if name is None else read_patterns(container, name, longest, options, remarks)
        file = cut_trace(container, name, _expected(own, options), options, remarks)
    else:
        file = LogFile(
            container, container.variables[log_in(container, options, name, remarks)], options, remarks
        )
        own = None if name is None else read_patterns(container, name, file.variable, options, remarks)
    if own is not None:
        scan = _with_own(file, own)
    elif options.plan is not None:
        scan = _with_plan(file, options.plan)
    elif described or options.shape:
        scan = _with_family(file)
    else:
        raise _undescribed(file)
    if (channels := scan.readings.shape[2]) > 1:
        remarks.notes.append(f"the log has {channels} channels, each of which gives an image")
        scan = with_channel_names(scan, container, remarks.column_titles)
    return remarks.onto(scan, container.format)


def _may_be_three_steps(options: ReadOptions) -> bool:
    return options.family == "fourier" or (options.plan is not None and Role.STEP_0 in options.plan.role)


def _expected(own: OwnPatterns | None, options: ReadOptions) -> Expected:
    """What is known of a trace's exposures before it is cut."""
    if own is not None:
        lengths = lengths_of(len(own.patterns), options.readings)
        starts_all_on = isinstance(as_hadamard(own.patterns), HadamardPatterns)
    elif (plan := options.plan) is not None:
        lengths = {len(plan), int(np.count_nonzero(plan.index >= 0))}  # with and without its references
        starts_all_on = (
            isinstance(plan.patterns, HadamardPatterns | FourierPatterns) or plan.role[0] == Role.BRIGHT
        )
    else:
        lengths = whole_set_lengths(options)
        starts_all_on = (options.family or "hadamard") in STARTS_ALL_ON
    return Expected(sorted(length * (options.frames or 1) for length in lengths), starts_all_on)


def _undescribed(file: LogFile) -> InputError:
    """An order is named only if it has been tried, and fits."""
    fitting = "for Hadamard patterns --shape YxX with --order NAME, or for others with --family NAME"
    with suppress(InputError):
        remarks = Remarks()
        scan = _with_family(replace(file, remarks=remarks))
        order = next(note.split()[1] for note in remarks.notes if note.startswith("--order"))
        if not remarks.warnings:
            fitting = "--shape {}x{} --order {}, which fits".format(*scan.shape, order)
    sizes = file.variable.sizes
    is_table = len(sizes) > 1 and min(sizes) > _WIDEST_LOG
    other = "; if it is a picture, it needs no reconstruction, and k-space is complex" if is_table else ""
    return InputError(
        f"a log of {spell(sizes)} readings does not say which patterns were shown: "
        f"pass --config FILE, --patterns FILE, or {fitting}{other}"
    )


def _with_family(file: LogFile) -> CameraScan:
    plan, log, is_guessed = family_plan(file)
    return _scan(file, plan, log, doubts_order=not is_guessed)


def _with_plan(file: LogFile, plan: CameraPlan) -> CameraScan:
    if isinstance(plan.patterns, FourierPatterns) and (plan.role == Role.STEP_0).any():
        return _with_three_steps(file, plan, plan.patterns)
    count, hadamard = len(plan.patterns), isinstance(plan.patterns, HadamardPatterns)
    differential = bool((plan.role == Role.COMPLEMENT).any())
    own_kind = "pairs" if differential else "single"
    counts = {count, len(plan) // exposures_each(own_kind)}
    log, kind = file.rows(counts, plan.patterns.shape, paired=differential)
    series, rows = file.series(log), log.shape[1]
    has_references = len(plan) != count * exposures_each(own_kind)
    if has_references and rows == len(plan) and kind in (None, own_kind):
        return _scan(file, plan, log)
    if kind is None and rows == 2 * count:
        layout = pair_layout(series, hadamard=hadamard, expected=True)
        kind = file.guessed(layout or ("pairs" if differential else None))
    elif kind is None and rows == count and is_signed(series):
        kind = file.guessed("differences")
    elif kind is None and rows == count and not differential:
        kind = file.guessed("single")
    needed = count * exposures_each(kind or own_kind)
    if kind is None or rows != needed:
        may_hold_references = len(plan) != needed and not file.options.readings
        frames = f" ({len(plan):,} with its reference frames)" if may_hold_references else ""
        raise InputError(
            f"the log has {rows:,} readings, but the config's {count:,} patterns need {needed:,}{frames}: "
            f"{file.miscounted(rows, needed, len(plan))}"
        )
    return _scan(file, replace(planned(plan.patterns, kind), by_frame=plan.by_frame), log)


def _with_three_steps(file: LogFile, plan: CameraPlan, patterns: FourierPatterns) -> CameraScan:
    if file.options.readings not in (None, "triples"):
        raise InputError(
            f"the config's fringes have three steps: leave out --readings {file.options.readings}"
        )
    bare = three_step_plan(patterns, references=False)
    log, _ = file.rows({len(plan), len(bare)}, None, paired=False)
    if (rows := log.shape[1]) not in (len(plan), len(bare)):
        raise InputError(
            f"the log has {rows:,} readings, but the config's three-step fringes need {len(bare):,} "
            f"({len(plan):,} with its reference frames): {file.miscounted(rows, len(bare), len(plan))}"
        )
    return _scan(file, plan if rows == len(plan) else bare, log)


def _with_own(file: LogFile, own: OwnPatterns) -> CameraScan:
    patterns, count = own.patterns, len(own.patterns)
    log, kind = file.rows({count}, None)
    series, rows = file.series(log), log.shape[1]
    masks = patterns if isinstance(patterns, MaskPatterns) else None
    if kind is None and rows == 2 * count:
        kind = file.guessed(
            pair_layout(series, hadamard=False) or pair_layout(series, hadamard=True, expected=True)
        )
    if rows != count * exposures_each(kind):
        raise _own_miscounted(file, rows, count, kind)
    if kind is None and masks and count >= _FEWEST_TO_JUDGE:
        kind = _kind_by_signs(file, series, masks, signed=own.signed)
    if masks and kind in (None, "single") and not own.signed and (plan := shown_plan(masks)):
        file.remarks.notes.append("the patterns include complements or dark frames: used those as references")
        return _scan(file, replace(plan, patterns=as_hadamard(plan.patterns)), log, gain=own.level)
    if kind == "differences" and not masks and not own.signed:
        raise InputError(
            "--readings differences needs patterns of both signs: give each pattern less its complement"
        )
    kind = kind or ("differences" if masks and own.signed else "single")
    return _scan(file, planned(as_hadamard(patterns), kind), log, gain=own.level)


def _own_miscounted(file: LogFile, rows: int, count: int, kind: str | None) -> InputError:
    stored = f"{rows // 2:,} pairs of readings" if kind in PAIRED and not rows % 2 else f"{rows:,} readings"
    advice = file.miscounted(rows, count * exposures_each(kind), 2 * count)
    if rows == 2 * count:
        advice = "pass --readings pairs or --frames 2 if it is either, or --samples 2 for a digitiser's trace"
    return InputError(f"the log has {stored}, but there are {count:,} patterns: {advice}")


def _kind_by_signs(file: LogFile, series: Array, masks: MaskPatterns, *, signed: bool) -> str | None:
    """Where the readings' signs are not those that the masks would give."""
    lit = np.median(np.bitwise_count(masks.bits).sum(1)) / math.prod(masks.shape)
    has_one_sign = np.mean(np.sign(series) == np.sign(series[0])) > _ONE_SIGN
    if signed and abs(lit - 0.5) < _HALF_LIT_WITHIN and has_one_sign:
        return file.guessed("single")  # mirrors cannot subtract: they showed 0 for -1
    if not signed and lit > _WELL_LIT and is_signed(series):
        file.remarks.warnings.append(
            "the masks are 0 or 1 but the readings have both signs: consider --readings differences"
        )
    return None


def _scan(
    file: LogFile, plan: CameraPlan, log: Array, *, gain: float = 1.0, doubts_order: bool = True
) -> CameraScan:
    patterns, options = plan.patterns, file.options
    if plan.by_frame:
        if len(log) > plan.distinct_frames:
            raise InputError(
                f"the log has {len(log):,} frames, and the config has patterns for {plan.distinct_frames:,}: "
                "correct its frames"
            )
        plan = plan.showing([plan.frame(number).patterns for number in range(len(log))])
    if options.readings in PAIRED and (doubts := pairing_warnings(file.series(log), str(options.readings))):
        file.remarks.warnings += doubts
        doubts_order = False  # no order fits readings that are paired wrongly
    is_early = (options.delay or 0) < 0  # the all-on pattern then has no reading
    if isinstance(patterns, HadamardPatterns) and patterns.rows[0] == 0 and not is_early:
        values = file.values(plan, log[:1] if plan.by_frame else log)
        if options.polarity is None and falls_with_light(values, plan, file.remarks):
            gain = -gain
        if doubts_order:
            doubt_order(values, patterns, options.pattern_seed or 0, file.remarks)
    measured = len(patterns) * len(log)
    return CameraScan(plan, log, np.ones(log.shape[:2], bool), Record(measured, measured), gain=gain)
