"""Pipelined requests over a line that loses frames.

A board answers in order, and every transmission has a new sequence number. So any answer proves that
the unanswered frames sent before it were lost, and only those are sent again. Silence proves nothing,
as the board may be busy: it earns a PING, whose answer settles the matter.
"""

import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence

from devices.errors import DeviceError
from devices.serial.frames import END, Frame, Parser
from devices.serial.messages import MAX_REPLY, REPLY, Kind, Problem, text
from devices.serial.port import Port, UnpluggedError, is_text

Request = tuple[Kind, bytes]

_FIRST_PING_S, _LAST_PING_S = 0.01, 0.25
_BOOT_S = 3.0  # what a board may take to start after its port is opened


class PlaceLostError(DeviceError):
    """The board no longer knows which exposure is next: it was reset, or a trigger went astray."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.name)
        self.problem = problem


class Link:
    """`request_s` is the longest that the board should need for one request, line time included."""

    def __init__(self, port: Port, events: Counter[str]) -> None:
        self.window = 1
        self.request_s = 0.0
        self._port, self._events = port, events
        self._parser = Parser(MAX_REPLY)
        self._sequence = random.getrandbits(16)  # so that answers meant for an earlier client do not match
        self._flying: dict[int, int | None] = {}  # sequence number -> request (None: a PING), oldest first
        self._heard = b""  # the latest bytes, to explain a failed handshake
        self._greeted = self._dead = False

    def ask(self, kind: Kind, payload: bytes = b"") -> bytes:
        (reply,) = self.stream([(kind, payload)])
        return reply

    def stream(self, requests: Sequence[Request]) -> Iterator[bytes]:
        """The payload of each request's reply, in order, with up to `window` requests under way."""
        self._flying.clear()
        replies: dict[int, bytes] = {}
        sent = 0
        for wanted in range(len(requests)):
            reach = min(len(requests), wanted + self.window)
            if sent < reach or wanted not in replies:
                self._await(wanted, list(range(sent, reach)), requests, replies)
            sent = reach
            yield replies.pop(wanted)

    def park(self) -> None:
        """Park the mirrors. A link that has already failed gets one try, and no second wait."""
        if self._dead:
            self._port.try_write(self._frame(Kind.PARK, b"", None))
        elif self._greeted:
            self.ask(Kind.PARK)

    def _await(
        self, wanted: int, due: list[int], requests: Sequence[Request], replies: dict[int, bytes]
    ) -> None:
        """Send the requests that are `due`, and gather replies until `wanted` has one."""
        started = quiet_since = time.monotonic()
        patience_s = self._port.timeout_s + self.window * self.request_s
        deadline, ping_s = started + patience_s, _FIRST_PING_S
        while due or wanted not in replies:
            try:
                if due:
                    self._send(b"".join([self._frame(*requests[index], index) for index in due]))
                    due, quiet_since, ping_s = [], time.monotonic(), _FIRST_PING_S
                elif time.monotonic() > quiet_since + self.request_s + ping_s:
                    self._send(self._frame(Kind.PING, b"", None))
                    quiet_since, ping_s = time.monotonic(), min(2 * ping_s, _LAST_PING_S)
                if wanted not in replies:
                    for frame in self._receive():
                        due += self._file(frame, requests, replies)
            except UnpluggedError:
                self._dead = True
                self._port.reopen(deadline)
                self._dead = False
                self._events["reconnects"] += 1
                deadline = min(max(deadline, time.monotonic() + _BOOT_S), started + patience_s + _BOOT_S)
                due += [index for index in self._flying.values() if index is not None]
                self._flying.clear()
            due = sorted(set(due))
            self._events["retries"] += len(due)
            if wanted not in replies and time.monotonic() > deadline:
                self._dead = True
                raise DeviceError(self._diagnosis())

    def _frame(self, kind: Kind, payload: bytes, index: int | None) -> bytes:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._flying[self._sequence] = index
        return Frame(kind, self._sequence, payload).encode()

    def _send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except DeviceError:
            self._dead = True
            raise

    def _receive(self) -> list[Frame]:
        data = self._port.read()
        self._heard = (self._heard + data)[-60:]
        frames = self._parser.feed(data)
        self._events["damaged_frames"] += self._parser.damaged
        self._parser.damaged = 0
        return frames

    def _file(self, frame: Frame, requests: Sequence[Request], replies: dict[int, bytes]) -> list[int]:
        """Store one reply, and return the requests that it shows to need sending again."""
        if frame.kind < REPLY or frame.sequence not in self._flying:
            return []  # an echo, or the answer to a request that was given up
        self._greeted, self._dead = True, False
        order = list(self._flying)
        *earlier, index = [self._flying.pop(key) for key in order[: order.index(frame.sequence) + 1]]
        lost = [other for other in earlier if other is not None]
        if index is None:
            return lost
        kind = requests[index][0]
        if frame.kind == kind | REPLY:
            replies[index] = frame.payload
            return lost
        problem = frame.payload[0] if frame.kind == Kind.ERROR and frame.payload else None
        if problem == Problem.AHEAD:
            return [*lost, index]
        if problem in (Problem.NOT_STARTED, Problem.SLIPPED) and kind in (Kind.SEEK, Kind.SHOW, Kind.STEP):
            raise PlaceLostError(Problem(problem))
        if problem == Problem.REFUSED:
            raise DeviceError(f"the board on {self._port.name} refused: {text(frame.payload[1:])}")
        raise DeviceError(
            f"the board on {self._port.name} did not understand {kind.name}: it has the wrong firmware"
        )

    def _diagnosis(self) -> str:
        name, seconds = self._port.name, f"{self._port.timeout_s:g} s"
        if self._greeted:
            return f"{name} gave no usable answer for {seconds}: check its cable and power"
        if not self._heard:
            return (
                f"nothing on {name} answered in {seconds}: check that it is the board's port, "
                "that device.baud is its baud rate, and that it has the firmware"
            )
        if any(frame.kind < REPLY for frame in Parser(MAX_REPLY).feed(END + self._heard)):
            return f"{name} echoes what it is sent: it is looped back, or has the wrong firmware"
        if is_text(self._heard):
            return (
                f"{name} prints text ('{text(self._heard[-30:])}'): it has the wrong firmware; "
                'a detector that prints numbers needs kind = "paired-camera"'
            )
        return f"{name} sends bytes that are no frames: device.baud is probably not the board's baud rate"
