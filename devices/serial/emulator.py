"""A simulated camera behind a real port, with a line that can be slow and faulty."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping

from devices.errors import InputError
from devices.serial.board import BUFFER, Bench, Board
from devices.serial.faults import Fault, Faults
from devices.serial.frames import Frame, Parser
from devices.serial.messages import Kind
from devices.serial.threaded_server import ThreadedServer

_OUTAGE_S = 0.02  # of a stall, reset or disconnect: long enough to be noticed, short enough for CI
_IDLE_S = 0.02
_TICK_S = 0.002  # a paced line hands over its bytes this often


class _Wire:
    """One direction of the line. Bytes come out once a UART would have carried them, at 10 bits each."""

    def __init__(self, baud: int | None) -> None:
        self._byte_s = 10 / baud if baud else 0.0
        self._queue: deque[tuple[float, bytes]] = deque()

    def put(self, data: bytes) -> None:
        free_at = max(time.monotonic(), self._queue[-1][0] if self._queue else 0.0)
        size = math.ceil(_TICK_S / self._byte_s) if self._byte_s else BUFFER
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            free_at += len(piece) * self._byte_s
            self._queue.append((free_at, piece))

    def take(self) -> bytes:
        now, pieces = time.monotonic(), []
        while self._queue and self._queue[0][0] <= now:
            pieces.append(self._queue.popleft()[1])
        return b"".join(pieces)

    def wait_s(self) -> float:
        return min(max(self._queue[0][0] - time.monotonic(), 0.0), _IDLE_S) if self._queue else _IDLE_S

    def clear(self) -> None:
        self._queue.clear()


def check_line(faults: float, baud: int | None) -> None:
    if not 0 <= faults <= 1:
        raise InputError(f"the fault rate is a chance per frame, from 0 to 1, not {faults:g}")
    if baud is not None and not 50 <= baud <= 100_000_000:
        raise InputError(f"the baud rate must be from 50 to 100000000, such as 115200, not {baud}")


class Server(ThreadedServer):
    """Serves one client after another from a thread, while it is entered."""

    def __init__(
        self, bench: Bench, *, faults: float = 0.0, seed: int = 0, baud: int | None = None, tcp: bool = False
    ) -> None:
        check_line(faults, baud)
        self._faults = Faults(faults, seed)
        # With faults, a short history makes for short requests, so that even a small scan meets some.
        self._board = Board(bench, baud=baud or 0, history=16 if faults else 256)
        self._incoming, self._outgoing = _Wire(baud), _Wire(baud)
        self._parser = Parser(BUFFER)
        super().__init__(tcp=tcp)

    def _start(self) -> list[Callable[[], None]]:
        self._board.open()
        self._open_endpoint()
        return [self._serve]

    @property
    def parked(self) -> bool:
        """Whether the mirrors are in their safe state."""
        return self._board.parked

    def counters(self) -> Mapping[str, int]:
        """The `frames` that passed in either direction, and how often each fault struck."""
        return {name: self._faults.counts[name] for name in ("frames", *map(str, Fault))}

    def _serve(self) -> None:
        try:
            while not self._stop.is_set():
                self._incoming.put(self._endpoint.read(min(self._incoming.wait_s(), self._outgoing.wait_s())))
                for request in self._parser.feed(self._incoming.take()):
                    if not self._handle(request):
                        break
                self._flush()
                self._board.poll()
        finally:
            self._endpoint.close()
            self._board.close()

    def _handle(self, request: Frame) -> bool:
        """Answer one request. False if an outage took all that was on the line."""
        fault = self._faults.draw(triggers=request.kind in (Kind.SHOW, Kind.STEP))
        if self._interrupts(fault):
            return False
        arrived = Parser(BUFFER).feed(self._faults.damage(request.encode(), fault)) if fault else [request]
        for frame in arrived:
            reply = self._board.answer(frame, self._faults.below if fault == Fault.MISSED_TRIGGER else None)
            reply_fault = self._faults.draw(triggers=False)
            if self._interrupts(reply_fault):
                return False
            self._outgoing.put(self._faults.damage(reply.encode(), reply_fault))
            self._flush()
        return True

    def _interrupts(self, fault: Fault | None) -> bool:
        if fault == Fault.STALL:
            self._stop.wait(_OUTAGE_S)
        if fault not in (Fault.RESET, Fault.DISCONNECT):
            return False
        self._incoming.clear()
        self._outgoing.clear()
        self._parser.pending.clear()
        if fault == Fault.DISCONNECT:
            self._endpoint.unplug()
            self._stop.wait(_OUTAGE_S)
            self._endpoint.plug()
        # A board that takes its power from the cable is reset by a disconnect; others are not.
        if fault == Fault.RESET or self._faults.below(2):
            self._board.reset()
            deaf_until = time.monotonic() + _OUTAGE_S
            while (left_s := deaf_until - time.monotonic()) > 0:
                self._endpoint.read(left_s)
            self._outgoing.put(self._faults.boot_noise())
        return True

    def _flush(self) -> None:
        if data := self._outgoing.take():
            self._endpoint.write(data)
