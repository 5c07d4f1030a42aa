"""Seeded faults for the emulator."""

import random
from collections import Counter
from enum import StrEnum


class Fault(StrEnum):
    CORRUPT = "corrupt"
    DROP = "drop"
    DUPLICATE = "duplicate"
    STALL = "stall"
    MISSED_TRIGGER = "missed_trigger"
    RESET = "reset"
    DISCONNECT = "disconnect"


# Outages are the rarer faults, as on a real line.
_WEIGHTS = dict.fromkeys(Fault, 4) | {Fault.STALL: 1, Fault.RESET: 1, Fault.DISCONNECT: 1}


class Faults:
    """Strikes each frame with chance `rate`; `counts` has the frames seen and the faults dealt."""

    def __init__(self, rate: float, seed: int) -> None:
        self.rate = rate
        self.counts: Counter[str] = Counter()
        self._random = random.Random(seed)

    def draw(self, *, triggers: bool) -> Fault | None:
        """The fate of the next frame. Only a frame that `triggers` can miss a trigger."""
        self.counts["frames"] += 1
        if self._random.random() >= self.rate:
            return None
        kinds = [fault for fault in Fault if triggers or fault != Fault.MISSED_TRIGGER]
        (fault,) = self._random.choices(kinds, [_WEIGHTS[kind] for kind in kinds])
        self.counts[fault.value] += 1
        return fault

    def damage(self, wire: bytes, fault: Fault | None) -> bytes:
        """A frame's bytes after a fault, which takes one byte, a run of them or the whole frame."""
        if fault not in (Fault.CORRUPT, Fault.DROP, Fault.DUPLICATE):
            return wire
        size = min(self._random.choice((1, 1, 4, len(wire))), len(wire))
        start = self._random.randrange(len(wire) - size + 1)
        run = wire[start : start + size]
        if fault == Fault.CORRUPT:
            run = bytes(byte ^ self._random.randrange(1, 256) for byte in run[:8]) + run[8:]
        else:
            run *= 2 if fault == Fault.DUPLICATE else 0
        return wire[:start] + run + wire[start + size :]

    def boot_noise(self) -> bytes:
        return self._random.randbytes(self._random.randrange(1, 24)) + b"booting\r\n"

    def below(self, count: int) -> int:
        return self._random.randrange(count)
