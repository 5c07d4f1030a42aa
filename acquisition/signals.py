"""Stopping at a safe moment on Ctrl-C, Ctrl-Break, SIGTERM or a closed terminal."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # the last is Ctrl-Break, on Windows


class Interrupts:
    """Turns those signals into KeyboardInterrupt or SystemExit, so that devices are closed properly."""

    def __init__(self) -> None:
        self._deferring = False
        self._pending: BaseException | None = None

    @contextmanager
    def caught(self) -> Iterator[None]:
        """A signal that the program handles or ignores itself is left alone."""
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                    if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                        restore.callback(signal.signal, number, signal.signal(number, self._handle))
            yield

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Let this step finish before a signal takes effect. A second signal does not wait."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        if pending := self._pending:
            self._pending = None
            raise pending

    def _handle(self, number: int, frame: object) -> None:
        stop = KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
        if self._deferring and self._pending is None:
            self._pending = stop
        else:
            self._pending = None
            raise stop
