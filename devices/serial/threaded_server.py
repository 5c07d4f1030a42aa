"""What the emulators share: threads that serve while a `with` block lasts."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

from devices.errors import InputError
from devices.serial.endpoints import open_endpoint


class ThreadedServer(ABC):
    """It runs once. A thread's failure is raised on leaving the block."""

    def __init__(self, *, tcp: bool) -> None:
        self._tcp, self._stop = tcp, threading.Event()
        self._threads: list[threading.Thread] = []
        self._failure: Exception | None = None

    @abstractmethod
    def _start(self) -> Sequence[Callable[[], None]]:
        """Open the instrument and its endpoint. Returns the loops to run, each until `_stop` is set."""

    def _open_endpoint(self) -> None:
        self._endpoint = open_endpoint(tcp=self._tcp)

    def __enter__(self) -> Self:
        if self._threads:
            raise InputError("an emulator runs only once: make a new one")
        for serve in self._start():
            thread = threading.Thread(
                target=self._guarded, args=[serve], name="sparsescan emulator", daemon=True
            )
            self._threads.append(thread)
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        if self._failure:
            raise self._failure

    @property
    def port(self) -> str:
        """The name or pyserial URL to open."""
        if not self._threads:
            raise InputError("the emulator has no port yet: use it in a `with` block")
        return self._endpoint.port

    @property
    def running(self) -> bool:
        return bool(self._threads) and all(thread.is_alive() for thread in self._threads)

    def stop(self) -> None:
        """Pull the plug for good."""
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _guarded(self, serve: Callable[[], None]) -> None:
        try:
            serve()
        except Exception as error:
            self._failure = error
