"""The numbers and layouts of docs/protocol.md. Boards in the field depend on them, so they never change."""

import struct
from dataclasses import astuple, dataclass
from enum import IntEnum, IntFlag
from typing import Any, Self

import numpy as np

VERSION = 1
REPLY = 0x80  # added to a request's kind
MAX_REPLY = 8192  # bytes of payload
IDLE_S = 2.0  # the silence after which a board parks the mirrors by itself


class Kind(IntEnum):
    HELLO = 1
    PING = 2
    START = 3
    SEEK = 4
    SHOW = 5
    STEP = 6
    PARK = 7
    ERROR = 0xFF


class Problem(IntEnum):
    """The first byte of an ERROR."""

    MALFORMED = 1
    NOT_STARTED = 2
    AHEAD = 3
    SLIPPED = 4
    REFUSED = 5


class Ability(IntFlag):
    PATTERN = 1
    TRIGGER = 2
    TIMED = 4


class Mode(IntEnum):
    """Pattern mode, or trigger mode with one of the ways to find the DMD's first pattern."""

    PATTERN = 0
    INDEX = 1
    REWIND = 2
    MANUAL = 3


HELLO_REPLY = struct.Struct("<BBBIHII")
START = struct.Struct("<BHHIIIH")  # mode, height, width, exposure, length, settle_us, samples
SHOW = struct.Struct("<II")  # exposure, offset; then bitmap bytes
STEP = struct.Struct("<IHI")  # exposure, count, CRC-32 of the bitmaps
U32 = struct.Struct("<I")  # opens the replies to START (exposure_us), SHOW and STEP (exposure)

SUMS = np.dtype("<i4")
TIMED = np.dtype([("value", "<f8"), ("time_s", "<f8")])


@dataclass(frozen=True)
class Hello:
    """What a board says about itself."""

    version: int
    abilities: int
    window: int  # requests that may be unanswered at once
    buffer: int  # the longest payload it takes
    history: int  # readings it remembers, to answer repeated requests
    baud: int  # 0 where no UART limits the rate
    preloaded: int  # exposures that the DMD holds; 0 if the board cannot see them
    name: str

    @property
    def reading(self) -> np.dtype[Any]:
        """The layout of one of its readings."""
        return TIMED if self.abilities & Ability.TIMED else SUMS

    def encode(self) -> bytes:
        return HELLO_REPLY.pack(*astuple(self)[:-1]) + self.name.encode()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        fields: list[Any] = [*HELLO_REPLY.unpack_from(payload), text(payload[HELLO_REPLY.size :])]
        return cls(*fields)


def text(data: bytes) -> str:
    """An instrument's words, fit for a one-line message."""
    return "".join(c if c.isprintable() else " " for c in data[:300].decode(errors="replace")).strip()
