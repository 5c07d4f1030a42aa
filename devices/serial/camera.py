"""The driver for a board that speaks the framed protocol of docs/protocol.md."""

import math
import struct
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from devices.arrays import Array, Shape
from devices.errors import DeviceError, InputError
from devices.protocols import Bitmaps, DeviceInfo
from devices.serial import messages
from devices.serial.batches import Batching
from devices.serial.keys import SerialCameraKeys
from devices.serial.link import Link, PlaceLostError
from devices.serial.messages import START, U32, Ability, Hello, Kind, Mode, Problem
from devices.serial.port import Port
from devices.serial.preload import Manifest, read_manifest

_EVENTS = ("retries", "damaged_frames", "missed_triggers", "resets", "reconnects")
_SLIPS, _RESETS = 8, 30  # with no new reading between them, before giving up


class SerialCamera:
    """A `Camera`. Every reading is matched to its exposure by the number that travels with it."""

    def __init__(self, table: SerialCameraKeys, shape: Shape) -> None:
        self._table, self._shape = table, (shape[0], shape[1])
        self._port = Port(table.port, table.timeout_s, baudrate=table.baud)
        self._events: Counter[str] = Counter()
        self._manifest: Manifest | None = None
        if table.preloaded and table.mode != "pattern":
            self._manifest = read_manifest(table.preloaded, shape)

    def __enter__(self) -> Self:
        self._link = Link(self._port, self._events)
        self._port.open()
        try:
            self._board = self._greet()
            self._events.clear()  # a board's start-up is no fault of the link
            self._mode = self._choose_mode()
            self._notes = self._start(0)
            self._info = self._describe(self._notes)
        except BaseException as error:
            self.__exit__(type(error))
            raise
        self._opened_at, self._stepped = time.monotonic(), False
        self._before: tuple[int, Array] | None = None  # the last exposure measured, and its bitmap
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._link.park()
        except DeviceError as error:
            if not any(exception):  # otherwise the first error is the one to see
                raise DeviceError(f"the mirrors may not be parked: {error}") from error
        finally:
            self._port.close()

    def info(self) -> DeviceInfo:
        self._port.check_open()
        return self._info

    def counters(self) -> Mapping[str, int]:
        return {event: self._events[event] for event in _EVENTS}

    def measure(self, first: int, bitmaps: Bitmaps) -> tuple[Array, Array]:
        self._port.check_open()
        if tuple(bitmaps.shape) != self._shape:
            raise InputError(f"this camera was built for {self._shape} bitmaps, not {bitmaps.shape}")
        if not 0 <= first < 2**32 - len(bitmaps):
            raise InputError("the protocol numbers exposures below 2^32: take fewer frames in one scan")
        if self._manifest:
            self._manifest.check(first, bitmaps)
        taken = np.empty(len(bitmaps), messages.TIMED)
        if len(bitmaps):
            before, self._before = self._before, None
            self._fill(taken, first, bitmaps.packed, before[1] if before and before[0] == first - 1 else None)
            self._before = first + len(bitmaps) - 1, bitmaps.packed[-1:].copy()
        return taken["value"].copy(), taken["time_s"].copy()

    def _fill(self, taken: Array, first: int, packed: Array, previous: Array | None) -> None:
        """Measure `packed` into `taken`. `previous` is the bitmap just shown, if the board is in place."""
        done, in_place = 0, previous is not None
        failures: Counter[Problem] = Counter()
        while done < len(packed):
            at, rows = done, packed[done:]
            try:
                if not in_place:
                    # The detector remembers the bitmap before, so that is shown again and discarded.
                    lead = packed[done - 1 : done] if done else previous
                    if lead is not None:
                        at, rows = at - 1, np.concatenate([lead, rows])
                    self._align(first + at, greet=bool(failures[Problem.NOT_STARTED]))
                for readings in self._readings(first + at, rows):
                    at += len(readings)
                    if at > done:
                        taken[done:at] = readings[done - at :]
                        done = at
                        failures.clear()
            except PlaceLostError as error:
                in_place = False
                failures[error.problem] += 1
                self._events["retries"] += 1
                self._events["missed_triggers" if error.problem == Problem.SLIPPED else "resets"] += 1
                self._check_recoverable(failures, first + done)

    def _check_recoverable(self, failures: Counter[Problem], exposure: int) -> None:
        where = f"the board on {self._port.name}"
        if self._mode == Mode.MANUAL:
            cause = "missed a trigger" if failures[Problem.SLIPPED] else "was reset"
            raise DeviceError(
                f'{where} {cause} at exposure {exposure}, and align = "manual" cannot find the place again: '
                "restart the DMD's sequence, then resume the scan"
            )
        if failures[Problem.NOT_STARTED] >= _RESETS:
            raise DeviceError(f"{where} keeps resetting at exposure {exposure}: check its power supply")
        if failures[Problem.SLIPPED] >= _SLIPS:
            advice = "check the modulator"
            if self._mode != Mode.PATTERN:
                advice = (
                    f"check the trigger and {self._table.align} wires, that the DMD is armed with all "
                    f"{self._length} patterns, and that device.settle_s is long enough for it"
                )
            raise DeviceError(f"{where} cannot get the DMD to exposure {exposure}: {advice}")

    def _greet(self) -> Hello:
        reply = self._link.ask(Kind.HELLO)
        if reply and reply[0] != messages.VERSION:
            raise DeviceError(
                f"the board on {self._port.name} speaks protocol {reply[0]} and this sparsescan speaks "
                f"{messages.VERSION}: it has the wrong firmware; update the older of the two"
            )
        try:
            board = Hello.decode(reply)
        except struct.error:
            raise self._misbehaves("its handshake is cut short") from None
        if not (1 <= board.window <= board.history and board.buffer >= START.size):
            raise self._misbehaves("its window, history or buffer is too small")
        return board

    def _choose_mode(self) -> Mode:
        table, board = self._table, self._board
        sends = board.abilities & Ability.PATTERN and not table.preloaded
        mode = table.mode or ("pattern" if sends else "trigger")
        where = f"the board on {self._port.name} ({board.name})"
        if not board.abilities & Ability[mode.upper()]:
            raise InputError(f"{where} has no {mode} mode: change device.mode, or its firmware")
        self._length = len(self._manifest.checksums) if self._manifest else board.preloaded
        if mode == "trigger" and not self._length:
            raise InputError(
                f"{where} steps a preloaded DMD: load the images of `sparsescan patterns CONFIG -o DIR` "
                'into the DMD, and set device.preloaded = "DIR"'
            )
        return Mode.PATTERN if mode == "pattern" else Mode[table.align.upper()]

    def _start(self, exposure: int) -> str:
        """Tell the board which exposure is next, size the requests to its pace, and return its notes."""
        table, board = self._table, self._board
        timing = round(table.settle_s * 1e6), table.average
        reply = self._link.ask(
            Kind.START, START.pack(self._mode, *self._shape, exposure, self._length, *timing)
        )
        if len(reply) < U32.size:
            raise self._misbehaves("its answer to START is cut short")
        bitmap_bytes = math.ceil(self._shape[0] * self._shape[1] / 8) if self._mode == Mode.PATTERN else 0
        self._batching = Batching.fit(board, U32.unpack_from(reply)[0] * 1e-6, bitmap_bytes)
        self._link.window, self._link.request_s = board.window, self._batching.request_s
        return messages.text(reply[U32.size :])

    def _describe(self, notes: str) -> DeviceInfo:
        told = dict(word.split("=", 1) for word in notes.split() if "=" in word)
        try:
            scale = {key: float(told[key]) for key in ("gain", "saturation") if key in told}
        except ValueError:
            scale = {"gain": math.nan}
        if not all(map(math.isfinite, scale.values())) or scale.get("gain", 1) <= 0:
            raise self._misbehaves(f"it reports '{notes}'")
        table = self._table
        mode = "pattern" if self._mode == Mode.PATTERN else "trigger"
        identity = {"kind": table.kind, "firmware": self._board.name, "mode": mode}
        info = DeviceInfo(identity, table.gain or scale.get("gain", 1.0), scale.get("saturation"))
        return info if table.saturation is None else replace(info, saturation=table.saturation)

    def _align(self, exposure: int, *, greet: bool) -> None:
        if self._mode == Mode.MANUAL and self._stepped:
            raise DeviceError(f'align = "manual" cannot jump to exposure {exposure}: use "index" or "rewind"')
        self._stepped = True
        if (greet and self._greet() != self._board) or self._start(exposure) != self._notes:
            raise DeviceError(
                f"another board has taken the place of the one on {self._port.name}: put it back"
            )
        if self._mode == Mode.PATTERN:
            return
        # Finding the first pattern and stepping on from it take at most one round each.
        for _ in range(2 * self._length + 2):
            if self._link.ask(Kind.SEEK) == b"\x01":
                return
        raise self._misbehaves("its SEEK never arrives")

    def _readings(self, first: int, rows: Array) -> Iterator[Array]:
        dtype = self._board.reading
        planned = list(self._batching.cut(first, rows))
        since_s = time.monotonic() - self._opened_at
        replies = self._link.stream([batch.request for batch in planned])
        for (_, exposure, count), reply in zip(planned, replies, strict=True):
            held, spare = divmod(len(reply) - U32.size, dtype.itemsize)
            if reply[: U32.size] != U32.pack(exposure) or spare or held > count:
                raise self._misbehaves(f"it answered for other exposures than {exposure}")
            if held < count:  # the trigger count does not match, so none of the block is trusted
                raise PlaceLostError(Problem.SLIPPED)
            readings = np.frombuffer(reply, dtype, offset=U32.size)
            if dtype == messages.SUMS and count:  # no times come with them, so they are spread evenly
                now_s = time.monotonic() - self._opened_at
                times_s, since_s = np.linspace(since_s, now_s, count + 1)[1:], now_s
                readings = np.rec.fromarrays([readings / self._table.average, times_s], messages.TIMED)
            yield readings

    def _misbehaves(self, how: str) -> DeviceError:
        return DeviceError(f"the board on {self._port.name} has the wrong firmware: {how}")
