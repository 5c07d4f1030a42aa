"""Holding a simulator back to the pace of the instrument that it stands for."""

from typing import Protocol

_CATCH_UP_S = 0.05  # sleeps overshoot; this much lateness is made up, while a longer pause is just a pause


class Clock(Protocol):
    """The `time` module, or a test's stand-in for it."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Pacer:
    """Without a clock, time is only virtual and nothing waits. `speed` shortens every wait."""

    def __init__(self, clock: Clock | None, speed: float = 1.0) -> None:
        self._clock, self._speed = clock, speed
        self._due_s: float | None = None

    def spend(self, duration_s: float) -> None:
        """Return once the instrument would have finished another `duration_s` of work."""
        if self._clock is None:
            return
        now_s = self._clock.monotonic()
        start_s = now_s if self._due_s is None else max(self._due_s, now_s - _CATCH_UP_S)
        self._due_s = start_s + duration_s / self._speed
        if self._due_s > now_s:
            self._clock.sleep(self._due_s - now_s)
