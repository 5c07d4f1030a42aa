"""Cutting a run of exposures into requests that suit a board's buffer, memory and pace."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

from devices.arrays import Array
from devices.serial.frames import OVERHEAD
from devices.serial.link import Request
from devices.serial.messages import MAX_REPLY, SHOW, STEP, U32, Hello, Kind

_REQUEST_S = 0.1  # the work in one request: enough to dwarf its header, little to repeat or to wait for
_LEAST_CHUNK = 128


class Batch(NamedTuple):
    """A request, with the first exposure and the number of readings that its reply must hold."""

    request: Request
    exposure: int
    readings: int


@dataclass(frozen=True)
class Batching:
    """A request yields at most `readings` and takes about `request_s`. `chunk` is 0 in trigger mode."""

    readings: int
    chunk: int  # bitmap bytes in one SHOW
    request_s: float
    paced: bool  # whether a UART limits the rate

    @classmethod
    def fit(cls, board: Hello, exposure_s: float, bitmap_bytes: int) -> Self:
        """`bitmap_bytes` is what each exposure puts on the line: 0 in trigger mode."""
        byte_s = 10 / board.baud if board.baud else 0.0
        reading_s = exposure_s + board.reading.itemsize * byte_s
        # Any request of a full window may have to be answered again, from the board's history.
        most = min(board.history // board.window, (MAX_REPLY - U32.size) // board.reading.itemsize)
        readings = max(1, int(min(most, _REQUEST_S / max(reading_s, 1e-9))))
        line_bytes = max(_LEAST_CHUNK, int(_REQUEST_S / max(byte_s, 1e-9)))
        chunk = min(board.buffer - SHOW.size, readings * bitmap_bytes, line_bytes)
        if chunk:
            readings = math.ceil(chunk / bitmap_bytes)
        return cls(readings, chunk, readings * reading_s + (chunk + 4 * OVERHEAD) * byte_s, bool(byte_s))

    def cut(self, first: int, packed: Array) -> Iterator[Batch]:
        """The requests for the exposures numbered from `first`, whose bitmaps are the rows of `packed`."""
        if not self.chunk:
            for row in range(0, len(packed), self.readings):
                rows = packed[row : row + self.readings]
                step = STEP.pack(first + row, len(rows), zlib.crc32(rows.tobytes()))
                yield Batch((Kind.STEP, step), first + row, len(rows))
            return
        data, bitmap_bytes = packed.tobytes(), packed.shape[1]
        # Nothing hides the time that the last reply takes on the line, so it is left just one reading.
        last = len(data) - bitmap_bytes if self.paced and bitmap_bytes < self.chunk else len(data)
        for start, stop in pairwise(sorted({*range(0, last, self.chunk), last, len(data)})):
            row, offset = divmod(start, bitmap_bytes)
            chunk = data[start:stop]
            show = SHOW.pack(first + row, offset) + chunk
            yield Batch((Kind.SHOW, show), first + row, (offset + len(chunk)) // bitmap_bytes)
