"""A VISA instrument (USB, GPIB or LAN), behind the methods of a serial `Port`."""

import time
import warnings
from contextlib import suppress
from typing import Any

from devices.errors import DeviceError, InputError, require
from devices.serial.keys import PairedCameraKeys
from devices.serial.port import UnpluggedError

_PEEK_MS = 1
_LONGEST_PEEK = 4096  # bytes
_RETRY_S = 0.1
_PARITIES = {"N": "none", "E": "even", "O": "odd", "M": "mark", "S": "space"}
_FLOWS = {"none": "none", "rtscts": "rts_cts", "dsrdtr": "dtr_dsr", "xonxoff": "xon_xoff"}


class VisaPort:
    """Only the resource that is named is opened; nothing is searched for."""

    def __init__(self, table: PairedCameraKeys) -> None:
        self.name, self._table = table.port, table
        self._visa = require("pyvisa", "visa", f"the VISA instrument {table.port}")
        self._is_serial = self.name.upper().startswith("ASRL")
        self._is_stream = self._is_serial or self.name.upper().endswith("::SOCKET")
        self._resource: Any = None
        self._wanted = False  # from `open` to `close`, even while unplugged

    def open(self) -> None:
        # PyVISA's backends raise anything, plain `Exception` included.
        try:
            manager = self._visa.ResourceManager(self._table.visa_library or "")
        except Exception as error:
            raise InputError(
                f"cannot load the VISA library ({_brief(error)}): check device.visa_library"
            ) from None
        try:
            self._resource = manager.open_resource(self.name, open_timeout=self._timeout_ms)
            if not self._resource.session:  # some backends only return the failure
                raise LookupError("there is no such instrument")
            self._configure()
        except Exception as error:
            self._release()
            raise DeviceError(
                f"cannot open {self.name} ({_brief(error)}): check the address, and that the instrument is on"
            ) from error
        self._wanted = True

    def reopen(self, deadline: float) -> None:
        self._release()
        while time.monotonic() < deadline:
            time.sleep(_RETRY_S)
            with suppress(DeviceError):
                return self.open()
        raise DeviceError(
            f"{self.name} was disconnected and did not come back within {self._table.timeout_s:g} s: "
            "check its cable and power"
        )

    def close(self) -> None:
        self._wanted = False
        self._release()

    def write(self, data: bytes) -> None:
        resource = self._opened()
        try:
            resource.timeout = self._timeout_ms
            resource.write_raw(data)
        except (self._visa.Error, OSError) as error:
            raise self._unplugged(error) from error

    def listen(self) -> bytes:
        """The answer to a query, as a whole line; empty if none comes in time."""
        message = self._received(self._timeout_ms, None)
        return message if not message or message.endswith((b"\r", b"\n")) else message + b"\n"

    def read(self, *, wait: bool = True) -> bytes:
        """What has come unasked. On USB and GPIB nothing can, and to look would queue an error there."""
        data = b""
        while self._is_stream and len(data) < _LONGEST_PEEK and (byte := self._received(_PEEK_MS, 1)):
            data += byte  # one at a time, as a longer read that times out loses what it had
        if wait and not data:
            time.sleep(_PEEK_MS / 1000)
        return data

    @property
    def _timeout_ms(self) -> int:
        return round(1000 * self._table.timeout_s)

    def _configure(self) -> None:
        resource, table, constants = self._resource, self._table, self._visa.constants
        resource.read_termination = table.terminator[-1]
        if self._is_serial:
            bits, parity, stops = list(table.framing)
            resource.baud_rate, resource.data_bits = table.baud, int(bits)
            resource.parity = constants.Parity[_PARITIES[parity]]
            resource.stop_bits = constants.StopBits["one" if stops == "1" else "two"]
            resource.flow_control = constants.ControlFlow[_FLOWS[table.flow]]

    def _received(self, timeout_ms: int, count: int | None) -> bytes:
        resource = self._opened()
        try:
            resource.timeout = timeout_ms
            with warnings.catch_warnings(action="ignore", category=self._visa.VisaIOWarning):
                return bytes(resource.read_raw() if count is None else resource.read_bytes(count))
        except (self._visa.Error, OSError) as error:
            if getattr(error, "error_code", None) == self._visa.constants.StatusCode.error_timeout:
                return b""
            raise self._unplugged(error) from error

    def _opened(self) -> Any:
        if not self._wanted:
            raise DeviceError(f"{self.name} is not open: use the device inside a `with` block")
        if self._resource is None:
            raise UnpluggedError(f"{self.name} was disconnected: check its cable and power")
        return self._resource

    def _release(self) -> None:
        """The resource manager stays open, as the user's own instruments share it."""
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(self._visa.Error, OSError):
                resource.close()

    def _unplugged(self, error: Exception) -> UnpluggedError:
        return UnpluggedError(
            f"cannot reach {self.name} ({_brief(error)}): check its address, cable and power"
        )


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:160] or type(error).__name__
