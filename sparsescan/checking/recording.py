"""Shows dark, bright and alternating patterns, and records the light as fast as the detector gives it."""

import time
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array, Shape
from devices.camera.paired import PairedCamera
from devices.protocols import Bitmaps, Camera

CYCLES = 8  # of dark and bright in turn: enough that chance or drift cannot pass for a signal
# Shares of the whole check. The steps take the rest.
_DARK, _BRIGHT, _HALF = 0.15, 0.35, 0.05
_STEP = (1 - _DARK - _BRIGHT - 2 * _HALF) / (2 * CYCLES)
_FEWEST_LONG, _FEWEST_SHORT = 24, 4  # samples under one pattern, however slow the detector is
_STEP_OVER_DELAY = 3  # a step lasts this many times as long as the first took to get half way
_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True, eq=False)
class Hold:
    """The readings under one pattern."""

    times_s: Array  # of each reading's start, since the pattern was shown
    readings: Array  # (sample,), or (sample, channel) while recording

    @property
    def late(self) -> "Hold":
        """The second half, by which the light should have settled."""
        half = len(self.readings) // 2
        return Hold(self.times_s[half:], self.readings[half:])

    @property
    def level(self) -> float:
        return float(self.late.readings.mean())


@dataclass(frozen=True, eq=False)
class Recording:
    """Of the channel that responds most."""

    dark: Hold
    bright: Hold
    steps: list[Hold]  # dark, bright, dark, and so on
    halves: list[Hold]  # a chequerboard and its complement
    saturation: float | None
    channel: str | None  # its name, if there are several


def record(camera: Camera, shape: Shape, seconds: float) -> Recording:
    """`camera` is not yet open. It should neither wait for the light to settle nor average."""
    off, on = np.zeros(shape, bool), np.ones(shape, bool)
    rows, columns = np.indices(shape)
    chequers = (rows * 8 // shape[0] + columns * 8 // shape[1]) % 2 == 0
    with camera:
        watcher = _Watcher(camera)
        dark = watcher.hold(off, _DARK * seconds, _FEWEST_LONG)
        bright = watcher.hold(on, _BRIGHT * seconds, _FEWEST_LONG)
        channel = int(np.abs(bright.late.readings.mean(0) - dark.late.readings.mean(0)).argmax())
        half_way_s = _half_way_s(_one_channel(dark, channel), _one_channel(bright, channel))
        step_s = max(_STEP * seconds, _STEP_OVER_DELAY * half_way_s)
        steps = [watcher.hold(mirrors, step_s, _FEWEST_SHORT) for mirrors in [off, on] * CYCLES]
        half_s = max(_HALF * seconds, step_s)
        halves = [watcher.hold(mirrors, half_s, 2 * _FEWEST_SHORT) for mirrors in (chequers, ~chequers)]
        info = camera.info()
    dark, bright, *rest = (_one_channel(hold, channel) for hold in (dark, bright, *steps, *halves))
    name = str(info.channels[channel]) if len(info.channels) > 1 else None
    return Recording(dark, bright, rest[:-2], rest[-2:], info.saturation, name)


def _one_channel(hold: Hold, channel: int) -> Hold:
    return Hold(hold.times_s, hold.readings[:, channel])


def _half_way_s(dark: Hold, bright: Hold) -> float:
    """When the light first came nearer to the bright level than to the dark one; 0 if it is lost in noise."""
    if abs(bright.level - dark.level) <= 4 * dark.late.readings.std():
        return 0.0
    is_nearer = np.abs(bright.readings - bright.level) < np.abs(bright.readings - dark.level)
    return float(min(bright.times_s[is_nearer.argmax()], bright.late.times_s[0] / 2))


class _Watcher:
    """Holds one pattern after another on an open camera."""

    def __init__(self, camera: Camera) -> None:
        self._camera, self._exposure = camera, 0

    def hold(self, mirrors: Array, seconds: float, fewest: int) -> Hold:
        if isinstance(self._camera, PairedCamera):
            readings, times_s = self._camera.watch(mirrors, seconds, fewest)
        else:
            readings, times_s = self._repeated(Bitmaps.pack(mirrors[None]), seconds, fewest)
        return Hold(times_s, readings.reshape(len(readings), -1))

    def _repeated(self, shown: Bitmaps, seconds: float, fewest: int) -> tuple[Array, Array]:
        """Other cameras can only show the pattern again for each reading. A simulator's clock is its own."""
        readings, times_s, count = [], [], fewest
        give_up_at = time.monotonic() + 2 * seconds
        while count > 0:
            block = self._camera.measure(
                self._exposure, Bitmaps(shown.shape, shown.packed.repeat(count, axis=0))
            )
            readings.append(block[0])
            times_s.append(block[1])
            self._exposure += count
            taken, elapsed_s = sum(map(len, times_s)), times_s[-1][-1] - times_s[0][0]
            wanted = int((seconds / elapsed_s - 1) * taken) if elapsed_s > 0 else taken
            is_overdue = time.monotonic() > give_up_at
            count = 0 if is_overdue else min(wanted, 4 * taken, max(_BLOCK_BYTES // shown.packed.size, 1))
        return np.concatenate(readings), np.concatenate(times_s) - times_s[0][0]
