"""A simulated camera as a detector that prints numbers and a modulator, each behind a port of its own."""

import random
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack

import numpy as np

from devices.arrays import Shape
from devices.errors import SparsescanError
from devices.protocols import Bitmaps, Camera, DeviceInfo
from devices.serial import scpi
from devices.serial.endpoints import TcpEndpoint
from devices.serial.keys import PairedCameraKeys
from devices.serial.threaded_server import ThreadedServer

# Text has no checksum, so only the faults that a driver can survive are dealt.
_FAULT_WEIGHTS = {"chatter": 8, "split": 8, "stall": 3, "disconnect": 1}
_OUTAGE_S, _IDLE_S = 0.02, 0.02
_PRINT_EVERY_S = 0.002  # without a query
_IDENTITY = "sparsescan,emulated detector,0,1"
_COMMON_COMMANDS = ("*CLS", "*RST")
_BITS_TO_A_BYTE = 10


class TextServer(ThreadedServer):
    """The instrument that `keys` describe: it knows their commands, and queues an error for any other.

    `build` makes the simulated camera for a shape of bitmap; `shape` is the one expected. `faults` is the
    chance that a sample meets one.
    """

    def __init__(
        self,
        build: Callable[[Shape], Camera],
        shape: Shape,
        keys: PairedCameraKeys,
        *,
        faults: float = 0.0,
        seed: int = 0,
        baud: int | None = None,
        tcp: bool = False,
    ) -> None:
        self._build, self._shape, self._keys = build, shape, keys
        super().__init__(tcp=tcp)
        self._rate, self._random = faults, random.Random(seed)
        self._byte_s = _BITS_TO_A_BYTE / baud if baud else 0.0
        self._counts: Counter[str] = Counter()
        self._errors: deque[str] = deque(maxlen=20)
        self._open = ExitStack()
        self._exposure, self.parked = 0, True

    def _start(self) -> list[Callable[[], None]]:
        self._mount(self._shape)
        self._park()
        self._open_endpoint()  # the detector's
        self._modulator = TcpEndpoint()
        self._open.callback(self._endpoint.close)
        self._open.callback(self._modulator.close)
        return [self._serve_detector, self._serve_modulator]

    @property
    def modulator_port(self) -> str:
        return self._modulator.port

    def info(self) -> DeviceInfo:
        return self._camera.info()

    def counters(self) -> Mapping[str, int]:
        return {name: self._counts[name] for name in ("samples", *_FAULT_WEIGHTS)}

    def stop(self) -> None:
        super().stop()
        self._open.close()

    def _mount(self, shape: Shape) -> None:
        self._camera, self._shape = self._open.enter_context(self._build(shape)), shape

    def _park(self) -> None:
        dark = Bitmaps.pack(np.zeros((1, *self._shape), bool))
        self._reading = float(self._camera.measure(0, dark)[0][0])
        self._exposure, self.parked = 0, True

    def _serve_modulator(self) -> None:
        """Takes "SHOW height width hex" and "PARK", and answers "OK" or what is wrong."""
        pending = b""
        while not self._stop.is_set():
            *requests, pending = (pending + self._modulator.read(_IDLE_S)).split(b"\n")
            for request in requests:
                try:
                    self._obey(request.decode().split())
                    self._modulator.write(b"OK\n")
                except (ValueError, SparsescanError) as error:
                    self._modulator.write(f"{error}\n".encode())

    def _obey(self, words: list[str]) -> None:
        if words == ["PARK"]:
            return self._park()
        _, height, width, bits = words
        if (shape := (int(height), int(width))) != self._shape:
            self._mount(shape)
        shown = Bitmaps(shape, np.frombuffer(bytes.fromhex(bits), np.uint8)[None])
        self._reading = float(self._camera.measure(self._exposure, shown)[0][0])
        self._exposure, self.parked = self._exposure + 1, False
        return None

    def _serve_detector(self) -> None:
        keys, pending = self._keys, b""
        while not self._stop.is_set():
            pending += self._endpoint.read(_IDLE_S if keys.query else _PRINT_EVERY_S)
            *commands, pending = pending.split(keys.terminator.encode())
            for command in commands:
                self._answer(command.decode(errors="replace").strip())
            if keys.query is None:
                self._print_sample()

    def _answer(self, command: str) -> None:
        keys = self._keys
        known = [word.casefold() for word in (*keys.setup, *keys.cleanup, *_COMMON_COMMANDS)]
        if keys.query and command.casefold() == keys.query.strip().casefold():
            self._print_sample()
        elif command.upper() == "*IDN?":
            self._print(_IDENTITY)
        elif scpi.error_query(command):
            self._print(self._errors.popleft() if self._errors else '+0,"No error"')
        elif command.upper() == "*CLS":
            self._errors.clear()
        elif command.casefold() not in known:
            self._errors.append('-113,"Undefined header"')
        elif "?" in command:
            self._print("1")

    def _print_sample(self) -> None:
        """The driver multiplies by `scale`, so that is divided out here."""
        self._counts["samples"] += 1
        number = repr(self._reading / self._keys.scale)
        fault = None
        if not self.parked and self._random.random() < self._rate:
            (fault,) = self._random.choices(list(_FAULT_WEIGHTS), list(_FAULT_WEIGHTS.values()))
            self._counts[fault] += 1
        if fault == "chatter":
            self._print("# the lamp is warm")
        elif fault == "split":
            self._endpoint.write(number[:2].encode())
            number = number[2:]
        elif fault == "disconnect":
            self._endpoint.unplug()
        if fault in ("split", "stall", "disconnect"):
            self._stop.wait(_OUTAGE_S)
        if fault == "disconnect":
            self._endpoint.plug()
        else:
            self._print(number)

    def _print(self, line: str) -> None:
        data = (line + self._keys.terminator).encode()
        time.sleep(len(data) * self._byte_s)
        self._endpoint.write(data)
