"""The modulator of an emulated text detector: `modulator = "emulated"`."""

import time
from typing import Self

import numpy as np

from devices.arrays import Array
from devices.errors import DeviceError
from devices.serial.port import Port

_TIMEOUT_S = 30  # the first bitmap of a new shape waits for its simulator to be built


class EmulatedModulator:
    """A `Modulator` that sends each bitmap to the emulator, on the second port that it has printed."""

    def __init__(self, port: str) -> None:
        self._port = Port(port, _TIMEOUT_S)

    def __enter__(self) -> Self:
        self._port.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self._port.close()

    def show(self, mirrors: Array) -> None:
        height, width = mirrors.shape
        self._ask(f"SHOW {height} {width} {np.packbits(mirrors).tobytes().hex()}")

    def park(self) -> None:
        self._ask("PARK")

    def _ask(self, request: str) -> None:
        self._port.write(f"{request}\n".encode())
        answer, deadline = b"", time.monotonic() + _TIMEOUT_S
        while not answer.endswith(b"\n") and time.monotonic() < deadline:
            answer += self._port.read()
        if answer != b"OK\n":
            cause = answer.decode(errors="replace").strip() or "no answer"
            raise DeviceError(f"the emulated modulator on {self._port.name} failed: {cause}")
