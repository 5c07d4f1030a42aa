"""A single-pixel log's array of readings: which of its axes and columns are what."""

import re
from collections.abc import Collection

import numpy as np

from acquisition.formats.containers.container import Container, Variable, spell
from acquisition.formats.meaning.axis_names import parse_axes
from acquisition.formats.options import ReadOptions
from acquisition.formats.remarks import Remarks
from acquisition.scan import limits
from devices.arrays import Array, Shape
from devices.errors import InputError, suggest

LOG_AXES = ("frame", "pattern", "pair", "channel", "average")
_SMALLEST_SPECTRUM = 8  # a side; a smaller table is too little to tell anything by
_CHANNELS_AGREE = 0.9  # the share by which one sign must outnumber the other
_STRIPES_STAND_OUT = 1.5  # times the energy of the other coefficients
_NARROW = 8  # columns; a wider table is a spectrometer's, or has its readings along the rows
_LEADING = 3  # columns of a wide table may be a counter or a time
_FEWEST_ROWS = 8  # fewer readings may rise or alternate by chance
_FEWEST_SHUFFLED = 32  # fewer readings may be successive whole numbers by chance
_COUNTS = 0.9  # of a counter's steps are 1
_PRINTED_TO = 1e-4  # of the largest reading, as a log's rounding may be
_NO_READING = re.compile(
    r"(pattern|mask|row|frame|sample)?[ _]?(index|idx|id|no\.?|nr\.?|number|#)|pattern|mask|i|n"
)
_COMPLEMENT = re.compile(r"(?<![a-z])(off|neg(ative)?|minus|comp(l|lement)?|inv(erse|erted)?)(?![a-z])")


def read_log(
    container: Container,
    variable: Variable,
    lengths: Collection[int],
    shape: Shape | None,
    options: ReadOptions,
    remarks: Remarks,
) -> Array:
    """float64 (frame, row, channel), a pair taking two rows. `lengths` are the row counts that would fit."""
    if variable.dtype.kind == "c":
        raise InputError(
            "the readings are complex, and a detector's are real: save the real part or the magnitude"
        )
    limits.check_measurements(variable.size, container.path)
    values = variable.read().astype(float)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{len(bad):,} of the readings are NaN or infinite, first number {bad[0] + 1:,}: mend the log"
        )
    if not values.any():
        raise InputError("every reading is zero: check the light, the detector's connection and the export")
    if options.axes:
        if options.columns and values.ndim == 2:
            values = _taken(
                values,
                _named_columns(container, values.shape[1], options.columns),
                container.columns,
                remarks,
            )
        log = _by_axes(values, parse_axes(options.axes, values.shape, LOG_AXES))
    else:
        log = _table(container, np.atleast_1d(values.squeeze()), lengths, shape, options, remarks)[None]
    frames = options.frames or 1
    if len(log) == 1 and frames > 1:
        if log.shape[1] % frames:
            raise InputError(
                f"{log.shape[1]:,} readings do not divide into {frames} frames: check for lost triggers"
            )
        log = log.reshape(frames, -1, log.shape[2])
    limits.check_channels(log.shape[2], container.path)
    limits.check_slices(len(log), container.path)
    return log


def _by_axes(values: Array, axes: tuple[str, ...]) -> Array:
    named = [name for name in axes if name]
    sizes = dict(zip(axes, values.shape, strict=True))
    if "pattern" not in named or len(set(named)) < len(named) or sizes.get("pair", 2) != 2:
        raise InputError(
            "--axes must name the axis 'pattern', no axis twice, and as 'pair' only one of length 2"
        )
    values = values.reshape([sizes[name] for name in named])
    values = values.transpose([named.index(name) for name in LOG_AXES if name in named])
    frames, channels, repeats = (sizes.get(name, 1) for name in ("frame", "channel", "average"))
    return np.asarray(values.reshape(frames, -1, channels, repeats).mean(3))


def _table(
    container: Container,
    values: Array,
    lengths: Collection[int],
    shape: Shape | None,
    options: ReadOptions,
    remarks: Remarks,
) -> Array:
    """(row, column), with the columns that hold readings."""
    if values.ndim > 2:
        raise InputError(
            f"cannot tell the axes of {spell(values.shape)} readings: name them, "
            "as in --axes frame,pattern,pair "
            f"(the names are {', '.join(LOG_AXES)})"
        )
    if values.ndim == 1 and not options.columns:
        if len(values) >= _FEWEST_ROWS and (np.diff(values) == 1).all() and container.format == "text":
            raise InputError(
                "its only column of numbers counts the lines: check that the readings were saved"
            )
        return values[:, None]
    values = values.reshape(len(values), -1)
    rows, columns = values.shape
    if not options.columns and rows not in lengths:
        if values.shape == shape and columns not in lengths:
            # A spectrum's rows go with the image's rows in any language; a reshaped list does not.
            down_columns = container.column_major and not is_spectrum(values)
            way = "column by column" if down_columns else "row by row"
            remarks.notes.append(f"took the {spell(shape)} array {way} as one reading for each pattern")
            return values.reshape(-1, 1, order="F" if down_columns else "C")
        if columns in lengths or (rows <= _NARROW and rows < columns):
            return _reading_columns(values.T, (), remarks)
    if options.columns:
        return _taken(values, _named_columns(container, columns, options.columns), container.columns, remarks)
    return _reading_columns(values, container.columns, remarks)


def _named_columns(container: Container, count: int, text: str) -> list[int]:
    columns = container.columns or tuple((number, "") for number in range(1, count + 1))
    known = {str(number): place for place, (number, _) in enumerate(columns)}
    for place, (_, title) in enumerate(columns):
        for name in (title, re.sub(r"\s*\(.*", "", title)) if title else ():  # with or without its unit
            known.setdefault(name.casefold(), place)
    places = []
    for word in (word.strip().casefold() for word in text.split(",")):
        span = re.fullmatch(r"(\d{1,5})-(\d{1,5})", word)
        for name in map(str, range(int(span[1]), int(span[2]) + 1)) if span else [word]:
            if name not in known:
                raise InputError(
                    f"--columns: no column of numbers is called '{name}'; {suggest(name, list(known)[-24:])}"
                )
            places.append(known[name])
    if not places:
        raise InputError(f"--columns {text} names no column: give a range from low to high")
    return places


def _reading_columns(values: Array, columns: tuple[tuple[int, str], ...], remarks: Remarks) -> Array:
    """Without the columns that count, tell the time, or flag the complement."""
    count = values.shape[1]
    names = [title or str(number) for number, title in columns] or [str(n + 1) for n in range(count)]
    is_wide = count > _NARROW
    suspects = range(_LEADING if is_wide else count) if len(values) >= _FEWEST_ROWS else ()
    dropped = [place for place in suspects if _is_bookkeeping(values[:, place], names[place], is_wide)]
    kept = [place for place in range(count) if place not in dropped]
    if not kept:
        raise InputError(
            "every column is constant or only rises, as a counter does: choose the readings with --columns"
        )
    if len(kept) == 3:
        first, second, third = values[:, kept].T
        if np.allclose(first - second, third, 0, _PRINTED_TO * np.abs(first).max()):
            kept.pop()  # a pair and its difference
    are_complements = [bool(_COMPLEMENT.search(names[place].casefold())) for place in kept]
    if is_swapped := are_complements == [True, False]:
        kept.reverse()
    if is_swapped or len(kept) < count:
        listed = (
            ", ".join(names[place] for place in kept) if len(kept) <= _NARROW else f"{names[kept[0]]} and on"
        )
        remarks.notes.append(f"took the readings from column {listed}; --columns chooses others")
    return _taken(values, kept, columns, remarks)


def _taken(values: Array, places: list[int], columns: tuple[tuple[int, str], ...], remarks: Remarks) -> Array:
    remarks.column_titles = [columns[place][1] for place in places] if columns else []
    return values[:, places]


def _is_bookkeeping(column: Array, name: str, is_wide: bool) -> bool:
    """Whether it is a counter, a time or a flag. A counter that shows lost or shuffled rows is an error."""
    steps = np.diff(column)
    is_dead_channel = is_wide and not steps.any()  # as a spectrometer may have
    rises = (steps >= 0).all() and not is_dead_channel
    alternates = not is_wide and steps[0] != 0 and (column[2:] == column[:-2]).all()
    if rises or alternates:
        if np.mean(steps == 1) > _COUNTS and (steps > 1).any():
            raise InputError(
                f"column {name} skips a number after {column[np.argmax(steps > 1)]:.0f}, so a reading "
                "was lost: mend the log, or pass --columns if that column does not count the readings"
            )
        return True
    is_shuffled_count = len(column) >= _FEWEST_SHUFFLED and (np.diff(np.sort(column)) == 1).all()
    if _NO_READING.fullmatch(name.casefold()) or is_shuffled_count:
        raise InputError(
            f"column {name} numbers the rows, but not in rising order: sort the log by it, or "
            "choose the readings with --columns"
        )
    return False


def spectrum_shape(variable: Variable, options: ReadOptions) -> Shape | None:
    """The image's shape, if the readings are a square table of Walsh coefficients and not of channels."""
    sizes = variable.sizes
    if options.given("axes", "columns", "frames") or len(sizes) != 2 or variable.dtype.kind == "c":
        return None
    side = sizes[0]
    if side != sizes[1] or side < _SMALLEST_SPECTRUM or side.bit_count() != 1:
        return None
    table = variable.squeezed().read().astype(float)
    # Every channel has its most light under the first pattern, which is all on.
    above_median = table[0] - np.median(table, axis=0)
    are_channels = abs(np.sign(above_median).sum()) > _CHANNELS_AGREE * np.count_nonzero(above_median)
    return None if are_channels or not np.isfinite(table).all() else (side, side)


def is_spectrum(table: Array) -> bool:
    """The first row and the first column, which are those of plain stripes, both stand out."""
    energy = (table - np.median(table)) ** 2
    return bool(min(energy[0, 1:].mean(), energy[1:, 0].mean()) > _STRIPES_STAND_OUT * energy[1:, 1:].mean())
