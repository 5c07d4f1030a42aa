"""The emulator's board: the device's half of the protocol, in front of any Camera."""

import struct
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array, Shape
from devices.errors import SparsescanError
from devices.protocols import Bitmaps, Camera
from devices.serial.frames import Frame
from devices.serial.messages import (
    IDLE_S,
    REPLY,
    SHOW,
    START,
    STEP,
    TIMED,
    U32,
    VERSION,
    Ability,
    Hello,
    Kind,
    Mode,
    Problem,
)

BUFFER = 1 << 16
_Miss = Callable[[int], int] | None


@dataclass(frozen=True)
class Bench:
    """The optics behind the board.

    For trigger mode the DMD is preloaded with `length` exposures, which `preloaded(start, stop)` gives,
    wrapping round. `exposure_s` is the real time that the camera spends on an exposure.
    """

    build: Callable[[Shape], Camera]
    preloaded: Callable[[int, int], Bitmaps]
    length: int
    exposure_s: float = 0.0


class _RejectedError(Exception):
    def __init__(self, problem: Problem, words: str = "") -> None:
        self.payload = bytes([problem]) + words.encode()


class Board:
    """Answers one request at a time.

    The DMD keeps its own place, as a real one does. So a driver that carried on after a missed trigger
    or a reset, without finding that place again, would get the readings of the wrong patterns.
    """

    def __init__(self, bench: Bench, *, baud: int = 0, history: int = 256) -> None:
        abilities = Ability.PATTERN | Ability.TRIGGER | Ability.TIMED
        self._hello = Hello(VERSION, abilities, 4, BUFFER, history, baud, bench.length, "sparsescan emulator")
        self._bench = bench
        self._open = ExitStack()
        self._shape: Shape | None = None
        self._dmd_next = self._to_seek = 0
        self._heard_at = time.monotonic()
        self.reset()

    def open(self) -> None:
        """Find a bad scene, and compile the simulator, before any client is kept waiting."""
        first = self._held(0, 1)
        self._mount(first.shape)
        self._camera.measure(0, first)

    def poll(self) -> None:
        self.parked |= time.monotonic() > self._heard_at + IDLE_S

    def reset(self) -> None:
        self.parked = True
        self._problem: Problem | None = Problem.NOT_STARTED

    def close(self) -> None:
        self._open.close()

    def answer(self, request: Frame, miss: _Miss = None) -> Frame:
        """`miss(count)` picks, from the triggers of a SHOW or STEP, one that goes astray."""
        try:
            payload = self._handle(request, miss)
        except struct.error:
            return Frame(Kind.ERROR, request.sequence, bytes([Problem.MALFORMED]))
        except _RejectedError as error:
            return Frame(Kind.ERROR, request.sequence, error.payload)
        except SparsescanError as error:
            return Frame(Kind.ERROR, request.sequence, bytes([Problem.REFUSED]) + str(error).encode()[:300])
        finally:
            self._heard_at = time.monotonic()
        return Frame(request.kind | REPLY, request.sequence, payload)

    def _handle(self, request: Frame, miss: _Miss) -> bytes:
        match request.kind:
            case Kind.HELLO:
                return self._hello.encode()
            case Kind.PING:
                return b""
            case Kind.PARK:
                self.reset()
                self._dmd_next = 0  # as an operator would, between scans
                return b""
            case Kind.START:
                return self._start(*START.unpack(request.payload)[:5])
            case Kind.SEEK | Kind.SHOW | Kind.STEP if self._problem:
                raise _RejectedError(self._problem)
            case Kind.SHOW if self._mode == Mode.PATTERN:
                exposure, offset = SHOW.unpack_from(request.payload)
                return self._show(exposure, offset, request.payload[SHOW.size :], miss)
            case Kind.SEEK if self._mode != Mode.PATTERN:
                self._dmd_next += self._to_seek
                self._to_seek = 0
                return b"\x01"
            case Kind.STEP if self._mode != Mode.PATTERN:
                exposure, count, checksum = STEP.unpack(request.payload)
                return self._step(exposure, count, checksum, miss)
        raise _RejectedError(Problem.MALFORMED)

    def _start(self, mode: int, height: int, width: int, exposure: int, length: int) -> bytes:
        self.reset()
        shape = height, width
        if mode > max(Mode) or not height * width:
            raise _RejectedError(Problem.MALFORMED)
        if mode != Mode.PATTERN and (length, shape) != (self._bench.length, self._held(0, 1).shape):
            raise self._other_patterns()
        self._mount(shape)
        self._mode, self._next, self._problem = Mode(mode), exposure, None
        self._loading = bytearray()
        self._history = np.empty(0, TIMED)
        if mode in (Mode.INDEX, Mode.REWIND):
            self._dmd_next = 0
        self._to_seek = exposure % self._bench.length if mode != Mode.PATTERN else 0
        info = self._camera.info()
        scale = {"gain": info.gain, "saturation": info.saturation}
        notes = " ".join(f"{key}={float(value)!r}" for key, value in scale.items() if value is not None)
        return U32.pack(min(round(self._bench.exposure_s * 1e6), 2**32 - 1)) + notes.encode()

    def _mount(self, shape: Shape) -> None:
        if shape != self._shape:
            self._open.close()
            self._shape = None
            self._camera = self._open.enter_context(self._bench.build(shape))
            self._shape = shape

    def _show(self, exposure: int, offset: int, data: bytes, miss: _Miss) -> bytes:
        assert self._shape
        row_bytes = -(-self._shape[0] * self._shape[1] // 8)
        count = (offset + len(data)) // row_bytes
        if offset >= row_bytes or count > self._hello.history:
            raise _RejectedError(Problem.MALFORMED)
        if (exposure, offset) != (self._next, len(self._loading)):
            return self._repeat(exposure, count, ahead=(exposure, offset) > (self._next, len(self._loading)))
        self._loading += data
        packed = np.frombuffer(self._loading[: count * row_bytes], np.uint8).reshape(count, row_bytes)
        del self._loading[: count * row_bytes]
        return self._expose(Bitmaps(self._shape, packed[: self._obeyed(count, miss)]))

    def _step(self, exposure: int, count: int, checksum: int, miss: _Miss) -> bytes:
        if not 1 <= count <= self._hello.history:
            raise _RejectedError(Problem.MALFORMED)
        if exposure != self._next:
            return self._repeat(exposure, count, ahead=exposure > self._next)
        if self._to_seek:
            raise _RejectedError(Problem.NOT_STARTED)
        held = self._held(exposure, count)
        if zlib.crc32(held.packed.tobytes()) != checksum:
            raise self._other_patterns()
        if (self._dmd_next - exposure) % self._bench.length:
            held = self._held(self._dmd_next, count)
        count = self._obeyed(count, miss)
        self._dmd_next += count
        return self._expose(Bitmaps(held.shape, held.packed[:count]))

    def _obeyed(self, count: int, miss: _Miss) -> int:
        if not (miss and count):
            return count
        self._problem = Problem.SLIPPED
        return miss(count)

    def _held(self, start: int, count: int) -> Bitmaps:
        return self._bench.preloaded(start, start + count)

    def _expose(self, bitmaps: Bitmaps) -> bytes:
        first, readings = self._next, np.empty(len(bitmaps), TIMED)
        if len(bitmaps):
            self.parked = False
            readings["value"], readings["time_s"] = self._camera.measure(first, bitmaps)
        self._next += len(bitmaps)
        self._history = np.concatenate([self._history, readings])[-self._hello.history :]
        return U32.pack(first) + readings.tobytes()

    def _repeat(self, exposure: int, count: int, *, ahead: bool) -> bytes:
        if ahead:
            raise _RejectedError(Problem.AHEAD)
        start = len(self._history) - (self._next - exposure)
        if start < 0 or exposure + count > self._next:
            raise _RejectedError(Problem.NOT_STARTED)
        readings: Array = self._history[start : start + count]
        return U32.pack(exposure) + readings.tobytes()

    @staticmethod
    def _other_patterns() -> _RejectedError:
        words = "its DMD is preloaded with other patterns; give the emulator the same seed and [sampling]"
        return _RejectedError(Problem.REFUSED, words)
