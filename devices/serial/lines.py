"""A detector that answers in lines of text: a SCPI meter, a lock-in amplifier, an Arduino that prints."""

import re
import statistics
import time
from collections import Counter
from collections.abc import Mapping
from typing import Self

from devices.errors import DeviceError
from devices.protocols import DeviceInfo
from devices.serial.keys import PairedCameraKeys
from devices.serial.messages import text
from devices.serial.port import Port, UnpluggedError, is_text

_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|nan)", re.IGNORECASE)
_OVERLOAD = 9.9e37  # what SCPI instruments answer when out of range
_LONGEST_LINE = 4096
_QUIET_S = 0.1


class _NoAnswerError(DeviceError):
    """Nothing usable came in time."""


class LineDetector:
    """A `Detector`.

    Text carries no exposure numbers, so a late answer would pass for the next pattern's. Therefore a
    query is never repeated while its answer may still come, and an answer too many stops the scan.
    """

    def __init__(self, table: PairedCameraKeys) -> None:
        self._table = table
        bits, parity, stops = list(table.framing)
        self._port = Port(
            table.port,
            table.timeout_s,
            baudrate=table.baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stops),
            **({} if table.flow == "none" else {table.flow: True}),
        )
        self._ending = re.compile(re.escape(table.terminator.encode()) + rb"|[\r\n]")
        self._buffer = b""
        self._identity: dict[str, str] = {"kind": table.kind}
        self._events: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._port.open()
        try:
            self._connect()
        except BaseException:
            self._port.close()
            raise
        self._events.clear()  # a banner is no fault of the link
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            for command in self._table.cleanup:
                self._send(command)
        except DeviceError:
            if not any(exception):  # otherwise the first error is the one to see
                raise
        finally:
            self._port.close()

    def info(self) -> DeviceInfo:
        return DeviceInfo(self._identity, self._table.gain or 1.0, self._table.saturation)

    def counters(self) -> Mapping[str, int]:
        return {event: self._events[event] for event in ("retries", "skipped_lines")}

    def read(self) -> float:
        """The mean of `average` samples, all taken after this call began, times `scale`."""
        try:
            return self._average()
        except UnpluggedError:
            self._port.reopen(time.monotonic() + self._table.timeout_s)
            self._events["retries"] += 1
            self._connect()
            return self._average()

    def _connect(self) -> None:
        time.sleep(self._table.boot_s)
        try:
            self._set_up()
        except _NoAnswerError:
            # A board that resets when it is opened was deaf to all of that, and has started by now.
            self._set_up()

    def _set_up(self) -> None:
        """Send the set-up commands, and prove with one sample that the config fits the instrument."""
        self._drain()
        for command in self._table.setup:
            if "?" in command:
                self._drain()
            self._send(command)
            if "?" in command:
                self._identity[command] = self._answer(command)
        self._drain()
        self._sample()
        if self._table.query is not None:
            time.sleep(2 * _QUIET_S)
            self._refuse_extra_answers()

    def _average(self) -> float:
        table = self._table
        if table.query is None:
            self._discard()
            self._answer(None)  # the line under way may be cut short, and was measured too early
        samples = []
        for _ in range(table.average):
            samples.append(self._sample())
            if not abs(samples[-1]) < _OVERLOAD:
                raise DeviceError(
                    f"the detector on {self._port.name} is overloaded (it answered {samples[-1]:g}): "
                    "choose a larger range in device.setup, or dim the light"
                )
        return table.scale * statistics.fmean(samples)

    def _sample(self) -> float:
        query = self._table.query
        if query is not None:
            self._refuse_extra_answers()
            self._send(query)
        deadline, heard = time.monotonic() + self._table.timeout_s, b""
        while (line := self._line(deadline)) is not None:
            if not line.strip() or text(line) == query:  # an echo
                continue
            if (value := self._number(line)) is not None:
                return value
            heard = line
            self._events["skipped_lines"] += 1
        raise _NoAnswerError(self._diagnosis(heard, query))

    def _answer(self, command: str | None) -> str:
        deadline = time.monotonic() + self._table.timeout_s
        while (line := self._line(deadline)) is not None:
            if text(line) not in ("", command):
                return text(line)
        raise _NoAnswerError(self._diagnosis(b"", command))

    def _refuse_extra_answers(self) -> None:
        *lines, self._buffer = self._ending.split(self._buffer + self._port.read(wait=False))
        if any(self._number(line) is not None for line in [*lines, self._buffer]):
            raise DeviceError(
                f"the detector on {self._port.name} sends numbers that were not asked for: "
                "make it answer each query once, or leave device.query out if it prints all the time"
            )
        self._buffer = b""  # a prompt, at most

    def _number(self, line: bytes) -> float | None:
        word = line.decode(errors="replace")
        if self._table.extract:
            found = re.search(self._table.extract, word)
            word = (found and found[1]) or ""
        return float(word) if _NUMBER.fullmatch(word.strip()) else None

    def _line(self, deadline: float) -> bytes | None:
        """The next whole line, or None at the deadline. An unterminated answer is no answer."""
        while time.monotonic() < deadline:
            line, *rest = self._ending.split(self._buffer, maxsplit=1)
            if rest:
                self._buffer = rest[0]
                return line
            if len(line) > _LONGEST_LINE:
                break
            self._buffer += self._port.read()
        return None

    def _send(self, command: str) -> None:
        self._port.write((command + self._table.terminator).encode())

    def _discard(self) -> None:
        deadline = time.monotonic() + self._table.timeout_s
        while self._port.read(wait=False) and time.monotonic() < deadline:
            pass
        self._buffer = b""

    def _drain(self) -> None:
        """Drop banners and acknowledgements, until the line is quiet or plainly never will be."""
        quiet_at, give_up_at = time.monotonic() + _QUIET_S, time.monotonic() + 5 * _QUIET_S
        while time.monotonic() < min(quiet_at, give_up_at):
            if self._port.read():
                quiet_at = time.monotonic() + _QUIET_S
        self._buffer = b""

    def _diagnosis(self, line: bytes, asked: str | None) -> str:
        """`line` is the last whole line that was of no use."""
        where, heard = f"the detector on {self._port.name}", line or self._buffer
        if not is_text(heard):
            return (
                f"{where} sends bytes that are no text: check the baud rate, device.baud, and device.framing"
            )
        if line:
            return f"{where} sent '{text(line[:60])}', not a number: pick the number out with device.extract"
        if heard.strip():
            return f"{where} sent '{text(heard[:60])}' with no end of line: check device.terminator"
        if asked is None:
            return f"{where} printed nothing for {self._table.timeout_s:g} s: does it need a device.query?"
        return (
            f"{where} did not answer '{asked}' in {self._table.timeout_s:g} s: check its cable, device.baud "
            "and device.terminator, or raise device.timeout_s"
        )
