"""A detector that answers in lines of text: a SCPI meter, a lock-in amplifier, an Arduino that prints."""

import re
import statistics
import time
from collections import Counter
from collections.abc import Mapping
from typing import Self

from devices.errors import DeviceError, InputError
from devices.protocols import DeviceInfo
from devices.serial import scpi
from devices.serial.answers import Answer, Layout, channel_names, parse_answer
from devices.serial.keys import PairedCameraKeys
from devices.serial.messages import text
from devices.serial.port import UnpluggedError
from devices.serial.text_line import NoAnswerError, TextLine

_OVERLOAD = 9.9e37  # what SCPI instruments answer when out of range
_QUIET_S = 0.1
_LINES_TO_LEARN = 4  # of a stream, to see whether it prints several kinds of line in turn
_MOST_ERRORS = 20  # an instrument's queue holds about this many
_MOST_RECONNECTS = 8  # for one reading


class LineDetector:
    """A `Detector`.

    Text carries no exposure numbers, so a late answer would pass for the next pattern's. Therefore a
    query is never repeated while its answer may still come, and an answer too many stops the scan.
    The first answer fixes the labels, the units and how many numbers a line has; no other line is a sample.
    """

    def __init__(self, table: PairedCameraKeys) -> None:
        self._table, self._line = table, TextLine(table)
        self._where = f"the detector on {table.port}"
        self._layout: Layout | None = None
        self._identity: dict[str, str] = {"kind": table.kind}
        self._events: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._layout = None
        self._line.port.open()
        try:
            self._connect()
        except BaseException:
            self._line.port.close()
            raise
        self._events.clear()  # a banner is no fault of the link
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            for command in self._table.cleanup:
                self._line.send(command)
        except DeviceError:
            if not any(exception):  # otherwise the first error is the one to see
                raise
        finally:
            self._line.port.close()

    def info(self) -> DeviceInfo:
        channels = self._table.channels or channel_names(self._layout or ())
        return DeviceInfo(self._identity, self._table.gain or 1.0, self._table.saturation, channels=channels)

    def counters(self) -> Mapping[str, int]:
        return {event: self._events[event] for event in ("retries", "skipped_lines")}

    def read(self) -> float | tuple[float, ...]:
        """The mean of `average` samples, all taken after this call began, times `scale`."""
        for attempt in range(_MOST_RECONNECTS):
            if attempt:
                self._line.port.reopen(time.monotonic() + self._table.timeout_s)
                self._events["retries"] += 1
            try:
                if attempt:
                    self._connect()
                means = self._average()
            except UnpluggedError:
                continue
            return means[0] if len(means) == 1 else means
        raise DeviceError(f"{self._where} keeps being disconnected: check its cable and power")

    def _connect(self) -> None:
        time.sleep(self._table.boot_s)
        try:
            self._set_up()
        except NoAnswerError:
            # A board that resets when it is opened was deaf to all of that, and has started by now.
            self._set_up()

    def _set_up(self) -> None:
        """Send the set-up commands, and prove with one sample that the config fits the instrument."""
        self._line.drain(_QUIET_S)
        for command in self._table.setup:
            if "?" not in command:
                self._line.send(command)
                continue
            self._line.drain(_QUIET_S)
            self._identity[command] = answer = self._ask(command)
            if query := scpi.error_query(command):
                self._stop_on_errors(query, answer)
        self._line.drain(_QUIET_S)
        if self._layout is None:
            self._layout = self._learn_layout()
        else:
            self._sample()

    def _ask(self, command: str) -> str:
        self._line.send(command)
        return self._line.answer(command)

    def _stop_on_errors(self, query: str, answer: str) -> None:
        """The queue is emptied, so that a mended config does not meet these errors again."""
        errors: list[str] = []
        while scpi.reports_error(query, answer) and len(errors) < _MOST_ERRORS:
            errors.append(answer)
            answer = self._ask(query)
        if errors:
            raise InputError(
                f"{self._where} answers {query} with {'; '.join(dict.fromkeys(errors))}: correct the "
                'commands before it in device.setup, and start them with "*CLS" to clear older errors'
            )

    def _learn_layout(self) -> Layout:
        """Of the lines that are samples. A bare number is preferred to labelled lines beside it."""
        if self._table.query is None:
            self._line.answer(None)  # the line under way may be cut short
            answers = [self._sample() for _ in range(_LINES_TO_LEARN)]
        else:
            answers = [self._sample()]
            time.sleep(2 * _QUIET_S)
            answers += filter(None, map(self._parsed, self._line.unasked()))
        answers = [answer for answer in answers if answer.is_bare] or answers
        if len({answer.layout for answer in answers}) > 1:
            raise InputError(
                f"{self._where} prints several kinds of line: choose one with device.extract, such as "
                r"'A0: (\S+)', or make it print all its channels on one line"
            )
        if self._table.query is not None and len(answers) > 1:
            raise self._not_asked_for()
        self._check_understood(answers[0])
        return answers[0].layout

    def _check_understood(self, answer: Answer) -> None:
        table, count = self._table, len(answer.values)
        if table.channels and len(table.channels) != count:
            raise InputError(
                f"device.channels has {len(table.channels)} names, and {self._where} prints {count} to a line"
            )
        if answer.may_have_decimal_comma and not table.channels and table.decimal is None:
            raise InputError(
                f'{self._where} prints a comma between whole numbers: set device.decimal = "comma" if '
                'that is a decimal comma, or device.decimal = "point" if it parts channels'
            )
        if any(unit.casefold().startswith("db") for _, unit in answer.layout):
            raise InputError(
                f"{self._where} answers in decibels, which do not add up: set it to watts or volts"
            )

    def _average(self) -> tuple[float, ...]:
        table = self._table
        if table.query is None:
            self._line.discard()
            self._line.answer(None)  # the line under way may be cut short, and was measured too early
        samples = []
        for _ in range(table.average):
            samples.append(self._sample().values)
            if overloaded := [value for value in samples[-1] if not abs(value) < _OVERLOAD]:
                raise DeviceError(
                    f"{self._where} is overloaded (it answered {overloaded[0]:g}): "
                    "choose a larger range in device.setup, or dim the light"
                )
        return tuple(table.scale * statistics.fmean(channel) for channel in zip(*samples, strict=True))

    def _sample(self) -> Answer:
        query = self._table.query
        if query is not None:
            if any(map(self._parsed, self._line.unasked())):  # anything else is a prompt, at most
                raise self._not_asked_for()
            self._line.send(query)
        deadline, heard = time.monotonic() + self._table.timeout_s, b""
        while (line := self._line.line(deadline)) is not None:
            if not line.strip() or text(line) == query:  # an echo
                continue
            if answer := self._parsed(line):
                return answer
            heard = line
            self._events["skipped_lines"] += 1
        raise self._line.no_answer(
            heard, query, "a number like its first answer" if self._layout else "a number"
        )

    def _parsed(self, line: bytes) -> Answer | None:
        """None for a line that is no sample."""
        try:
            words = line.decode()
        except UnicodeDecodeError:
            words = line.decode("latin-1")  # in which instruments write µ and °
        if self._table.extract:
            found = re.search(self._table.extract, words)
            words = (found and found[1]) or ""
        answer = parse_answer(words, decimal_comma=self._table.decimal == "comma")
        return answer if answer and self._layout in (None, answer.layout) else None

    def _not_asked_for(self) -> DeviceError:
        return DeviceError(
            f"{self._where} sends numbers that were not asked for: "
            "make it answer each query once, or leave device.query out if it prints all the time"
        )
