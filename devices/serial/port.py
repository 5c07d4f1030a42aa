"""A serial port whose every call returns in time, and whose errors name their likely cause."""

import errno
import re
import sys
import time
from contextlib import suppress
from typing import Any

import serial

from devices.errors import DeviceError, InputError

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _FAILURES = (OSError, termios.error)  # pyserial lets the latter through

_POLL_S, _DRAIN_S = 0.005, 1.0


class UnpluggedError(DeviceError):
    """An open port stopped working."""


class Port:
    """A port name or pyserial URL. `settings` are pyserial's, such as `baudrate`."""

    def __init__(self, name: str, timeout_s: float, **settings: Any) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self._settings = {"timeout": _POLL_S, "exclusive": True, **settings}
        if not name.lower().startswith("rfc2217://"):  # which refuses this setting, and has its own deadline
            self._settings["write_timeout"] = timeout_s
        self._line: serial.Serial | None = None
        self._wanted = False  # from `open` to `close`, even while unplugged

    def open(self) -> None:
        try:
            self._line = serial.serial_for_url(self.name, **self._settings)
        except _FAILURES as error:
            raise DeviceError(f"cannot open {self.name}: {_explain(error, self.name)}") from error
        except (ValueError, TypeError, LookupError, re.error) as error:
            raise InputError(f"cannot open {self.name}: {error}; check device.port and device.baud") from None
        self._wanted = True

    def check_open(self) -> None:
        if not self._wanted:
            raise DeviceError(f"{self.name} is not open: use the device inside a `with` block")

    def reopen(self, deadline: float) -> None:
        """Wait, until `deadline` on the monotonic clock, for an unplugged port to come back."""
        self._release()
        pause_s = _POLL_S
        while time.monotonic() < deadline:
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, 0.1)
            with suppress(DeviceError):
                return self.open()
        raise DeviceError(
            f"{self.name} was disconnected and did not come back within {self.timeout_s:g} s: "
            "check its cable and power"
        )

    def close(self) -> None:
        """Let the last bytes leave. The system would wait for that too, but half a minute if they cannot."""
        self._wanted = False
        deadline = time.monotonic() + min(self.timeout_s, _DRAIN_S)
        try:
            with suppress(*_FAILURES):
                while self._line and hasattr(self._line, "out_waiting") and self._line.out_waiting:
                    if time.monotonic() > deadline:
                        self._line.reset_output_buffer()
                        break
                    time.sleep(_POLL_S)
        finally:
            self._release()

    def _release(self) -> None:
        line, self._line = self._line, None
        if line is not None:
            with suppress(*_FAILURES):
                line.close()

    def write(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except serial.SerialTimeoutException:
            raise DeviceError(
                f"{self.name} took no data for {self.timeout_s:g} s: "
                "check that the instrument is running, and its flow control"
            ) from None
        except _FAILURES as error:
            raise self._unplugged() from error

    def try_write(self, data: bytes) -> None:
        """A last word to a port that has failed: it goes ahead of what is stuck, and is hardly waited for."""
        if line := self._line:
            with suppress(*_FAILURES):
                if "write_timeout" in self._settings:
                    line.reset_output_buffer()
                    line.write_timeout = 20 * _POLL_S
                line.write(data)

    def read(self, *, wait: bool = True) -> bytes:
        """Whatever has arrived; with `wait`, after a few milliseconds if that is nothing."""
        line = self._opened()
        try:
            data = line.read(1) if wait or line.in_waiting else b""
            if not data or not self.name.lower().startswith("socket://"):
                return data and data + line.read(line.in_waiting)
            line.timeout = 0  # a socket's `in_waiting` is never more than 1
            data += line.read(1 << 16)
            line.timeout = _POLL_S
        except _FAILURES as error:
            raise self._unplugged() from error
        return data

    def _opened(self) -> serial.Serial:
        self.check_open()
        if self._line is None:
            raise self._unplugged()
        return self._line

    def _unplugged(self) -> UnpluggedError:
        return UnpluggedError(f"{self.name} was disconnected: check its cable and power")


def _explain(error: Exception, name: str) -> str:
    cause = error.__context__ or error
    number = getattr(error, "errno", None) or getattr(cause, "errno", None)
    words = str(error)  # on Windows, pyserial gives the cause only as text
    if "://" in name:
        return f"{cause}; check the URL, and that its server or emulator is running"
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in words:
        return "there is no such port; plug the instrument in, and see `sparsescan ports` for its name"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in words:
        return "it is busy; close the program that has it open, such as a serial monitor"
    if number in (errno.EACCES, errno.EPERM):
        return "no permission; join the group that owns it (often dialout or uucp) and log in again"
    if number == errno.EISDIR or errno.ENOTTY in cause.args:
        return "it is not a serial port; see `sparsescan ports` for the names"
    return f"{words}; check its cable and device.baud"


def is_text(data: bytes) -> bool:
    """Whether bytes look like a program's printing, rather than like a line read at the wrong speed."""
    return sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in data) >= 0.95 * len(data)
