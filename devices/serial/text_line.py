"""Commands out and lines of text in, over a serial port or VISA."""

import logging
import re
import sys
import time

from devices.errors import DeviceError
from devices.serial.keys import PairedCameraKeys
from devices.serial.messages import text
from devices.serial.port import Port, is_text
from devices.serial.visa import VisaPort

log = logging.getLogger("sparsescan")

_LONGEST_LINE = 1 << 17  # bytes: room for a spectrometer's 8192 channels
_QUOTED = 60  # bytes of a line, in a message
_LONGEST_DRAIN = 5  # times the quiet that it waits for


class NoAnswerError(DeviceError):
    """Nothing usable came in time."""


class TextLine:
    def __init__(self, table: PairedCameraKeys) -> None:
        self._table = table
        self.port = VisaPort(table) if table.is_visa else _serial_port(table)
        self._ending = re.compile(re.escape(table.terminator.encode()) + rb"|[\r\n]")
        self._buffer = b""

    def send(self, command: str) -> None:
        self.port.write((command + self._table.terminator).encode())

    def line(self, deadline: float) -> bytes | None:
        """The next whole line, or None at the deadline. An unterminated answer is no answer."""
        while time.monotonic() < deadline:
            line, *rest = self._ending.split(self._buffer, maxsplit=1)
            if rest:
                self._buffer = rest[0]
                return line
            if len(line) > _LONGEST_LINE:
                break
            self._buffer += self.port.listen() if isinstance(self.port, VisaPort) else self.port.read()
        return None

    def answer(self, command: str | None) -> str:
        """The next line that is neither empty nor the command's echo."""
        deadline = time.monotonic() + self._table.timeout_s
        while (line := self.line(deadline)) is not None:
            if text(line) not in ("", command):
                return text(line)
        raise self.no_answer(b"", command)

    def unasked(self) -> list[bytes]:
        """Takes all that has come since the last line was read. The last piece has no end yet."""
        pieces, self._buffer = self._ending.split(self._buffer + self.port.read(wait=False)), b""
        return pieces

    def discard(self) -> None:
        deadline = time.monotonic() + self._table.timeout_s
        while self.port.read(wait=False) and time.monotonic() < deadline:
            pass
        self._buffer = b""

    def drain(self, quiet_s: float) -> None:
        """Drop banners and acknowledgements, until the line is quiet or plainly never will be."""
        quiet_at, give_up_at = time.monotonic() + quiet_s, time.monotonic() + _LONGEST_DRAIN * quiet_s
        while time.monotonic() < min(quiet_at, give_up_at):
            if self.port.read():
                quiet_at = time.monotonic() + quiet_s
        self._buffer = b""

    def no_answer(self, line: bytes, asked: str | None, wanted: str = "a number") -> NoAnswerError:
        """`line` is the last whole line that was of no use."""
        heard, timeout_s = line or self._buffer, self._table.timeout_s
        if not is_text(heard):
            cause = "sends bytes that are no text: check the baud rate, device.baud, and device.framing"
        elif line:
            cause = f"sent '{text(line[:_QUOTED])}', not {wanted}: pick the number out with device.extract"
        elif heard.strip():
            cause = f"sent '{text(heard[:_QUOTED])}' with no end of line: check device.terminator"
        elif asked is None:
            cause = f"printed nothing for {timeout_s:g} s: does it need a device.query?"
        else:
            cause = (
                f"did not answer '{asked}' in {timeout_s:g} s: check its cable, device.baud "
                "and device.terminator, or raise device.timeout_s"
            )
        return NoAnswerError(f"the detector on {self.port.name} {cause}")


def _serial_port(table: PairedCameraKeys) -> Port:
    if table.flow == "dsrdtr" and sys.platform != "win32":
        log.warning(
            'device.flow = "dsrdtr" does nothing on this system, as pyserial has that handshake only on '
            'Windows: use "rtscts" or "xonxoff" if the instrument can, or a low device.baud'
        )
    bits, parity, stops = list(table.framing)
    flow = {} if table.flow == "none" else {table.flow: True}
    framing = {"bytesize": int(bits), "parity": parity, "stopbits": int(stops)}
    return Port(table.port, table.timeout_s, baudrate=table.baud, **framing, **flow)
