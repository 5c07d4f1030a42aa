"""Warm processes that run one call each at a time, so that a file that crashes one harms nothing else.

The standard library's pool cannot do this: there, one crash fails every call, and none can be stopped.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from devices.errors import InputError, SparsescanError
from reconstruction.portable import Portable

T = TypeVar("T")
# Passes news, unless it is None, to the caller. Returns True once the caller wants the call to stop.
Tell = Callable[[Any], bool]

_POLL_S = 0.05
_GRACE_S = 1.0  # a call that stops by itself within this time keeps its process warm


class AbandonedError(Exception):
    """The caller stopped wanting a call's result."""


def explain(error: Exception) -> SparsescanError:
    """Any error as one of ours, which has a one-line message and can be pickled."""
    if isinstance(error, SparsescanError):
        return (InputError if isinstance(error, InputError) else SparsescanError)(str(error))
    if isinstance(error, MemoryError):
        return SparsescanError("out of memory: use fewer --workers, or a machine with more")
    text = " ".join(str(error).split())
    return SparsescanError(text if isinstance(error, OSError) else f"{type(error).__name__}: {text}")


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Any, prepare: Callable[[], object] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    threading.Thread(target=_exit_with_parent, name="sparsescan-parent", daemon=True).start()
    lock = threading.Lock()  # progress comes from many threads

    def tell(news: object) -> bool:
        with lock:
            if news is not None:
                pipe.send(("news", news))
            return bool(pipe.poll())  # all that arrives during a call is the request to stop

    if prepare:
        with suppress(Exception):  # whatever is wrong will fail a call too, and be reported there
            prepare()
    with suppress(EOFError, ConnectionError):
        while True:
            if (call := pipe.recv()) is None:
                continue
            function, arguments = call
            try:
                answer = ("result", function(*arguments, tell))
            except Exception as error:
                answer = ("error", explain(error))
            with lock:
                pipe.send(answer)


class _Process:
    def __init__(self, prepare: Callable[[], object] | None) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that threads hold
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=Portable(_serve), args=(theirs, prepare), daemon=True)
        self.process.start()
        theirs.close()

    def end(self, wait_s: float = 0) -> int:
        """End the process and return its exit code."""
        self.process.join(wait_s)
        self.process.kill()
        self.process.join()
        self.pipe.close()
        return self.process.exitcode or 0

    def answer(self, wanted: Callable[[], bool], hear: Callable[[Any], object]) -> tuple[str, Any] | None:
        while wanted():
            if self.pipe.poll(_POLL_S):
                kind, value = self.pipe.recv()
                if kind != "news":
                    return kind, value
                hear(value)
        return None

    def interrupt(self) -> bool:
        """Ask the call to stop; whether it did."""
        deadline = time.monotonic() + _GRACE_S
        with suppress(EOFError, ConnectionError):
            self.pipe.send(None)
            return self.answer(lambda: time.monotonic() < deadline, lambda news: None) is not None
        return False


class Workers:
    """As many processes as there are calls at once. `warm` of them are started ahead, and kept ready."""

    def __init__(self, prepare: Callable[[], object] | None = None, warm: int = 0) -> None:
        self._prepare, self._warm, self._lock = prepare, warm, threading.Lock()
        self._idle = [_Process(prepare) for _ in range(warm)]

    def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        wanted: Callable[[], bool] = lambda: True,
        hear: Callable[[Any], object] = lambda news: None,
    ) -> T:
        """Run `function(*arguments, tell)` in a process; what it tells is passed to `hear`.

        Raises `AbandonedError` soon after `wanted` turns false. A crash is tried once more, because the
        process may have been killed for a reason that is not this call's fault.
        """
        for _ in range(2):
            worker = self._take()
            try:
                worker.pipe.send((function, arguments))
                answer = worker.answer(wanted, hear)
            except (EOFError, ConnectionError):
                code = self._discard(worker, wait_s=1)  # the pipe closes before the exit code is known
                continue
            except BaseException:
                self._discard(worker)
                raise
            if answer or worker.interrupt():
                with self._lock:
                    self._idle.append(worker)
            else:
                self._discard(worker)
            if answer is None:
                raise AbandonedError
            if answer[0] == "error":
                raise answer[1]
            result: T = answer[1]
            return result
        cause = f"exit status {code}" if code >= 0 else signal.strsignal(-code)
        raise SparsescanError(
            f"the worker process crashed twice on this file ({cause}): "
            "the file may be damaged, or need more memory than is free"
        )

    def _take(self) -> _Process:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).process.is_alive():  # the last one used is the warmest
                    return worker
                worker.end()
        return _Process(self._prepare)

    def _discard(self, worker: _Process, wait_s: float = 0) -> int:
        with self._lock:
            if self._warm and not self._idle:
                self._idle.append(_Process(self._prepare))
        return worker.end(wait_s)

    def close(self) -> None:
        """End the idle processes, and start no more ahead. Calls must be abandoned by their callers."""
        with self._lock:
            self._warm = 0
            while self._idle:
                self._idle.pop().end()
