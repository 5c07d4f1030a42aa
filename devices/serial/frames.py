"""Frames on the wire: kind, sequence number, payload and CRC-32, delimited and escaped as in SLIP."""

import struct
import zlib
from dataclasses import dataclass

END = b"\xc0"
_ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_HEAD, _CRC = struct.Struct("<BH"), struct.Struct("<I")
_WRAPPING = _HEAD.size + _CRC.size
OVERHEAD = _WRAPPING + 2  # bytes on the line beside the payload, before escaping


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        """The leading END closes whatever noise came before, so that noise never costs a good frame."""
        body = _HEAD.pack(self.kind, self.sequence) + self.payload
        body += _CRC.pack(zlib.crc32(body))
        return END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END) + END


class Parser:
    """Finds the intact frames in a stream, however it is cut, and holds at most one frame's worth of it."""

    def __init__(self, max_payload: int) -> None:
        self.damaged = 0  # runs of bytes between ENDs that were no frame
        self.pending = bytearray()
        self._longest = max_payload + _WRAPPING

    def feed(self, data: bytes) -> list[Frame]:
        *closed, rest = data.split(END)
        frames = []
        for piece in closed:
            self._keep(piece)
            if frame := self._decode():
                frames.append(frame)
            elif self.pending:
                self.damaged += 1
            self.pending.clear()
        self._keep(rest)
        return frames

    def _keep(self, piece: bytes) -> None:
        # Escaping at most doubles a frame; one byte more marks the run as too long.
        self.pending += piece[: 2 * self._longest + 1 - len(self.pending)]

    def _decode(self) -> Frame | None:
        body = bytes(self.pending)
        if _ESCAPE in body:
            body = body.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        if not _WRAPPING <= len(body) <= self._longest:
            return None
        if _CRC.pack(zlib.crc32(body[: -_CRC.size])) != body[-_CRC.size :]:
            return None
        kind, sequence = _HEAD.unpack_from(body)
        return Frame(kind, sequence, body[_HEAD.size : -_CRC.size])
