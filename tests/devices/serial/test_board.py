"""The emulator's board, a request at a time, as the author of another driver would meet it."""

import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.protocols import Bitmaps, DeviceInfo
from devices.serial.board import Bench, Board
from devices.serial.frames import Frame

HELD = np.arange(1, 7, dtype=np.uint8)[:, None].repeat(2, axis=1)  # six 4×4 bitmaps


class Tally:
    """A camera whose reading is its bitmap's first byte, and which lists what it was shown."""

    def __init__(self):
        self.shown = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def info(self):
        return DeviceInfo({})

    def measure(self, first, bitmaps):
        self.shown += list(bitmaps.packed[:, 0])
        return bitmaps.packed[:, 0], np.zeros(len(bitmaps))


def started(mode):
    camera = Tally()
    held = lambda start, stop: Bitmaps((4, 4), HELD[np.arange(start, stop) % 6])  # noqa: E731
    board = Board(Bench(lambda shape: camera, held, 6), history=4)
    start(board, mode, 0)
    return board, camera


def start(board, mode, exposure):
    assert board.answer(Frame(3, 0, struct.pack("<BHHIIIH", mode, 4, 4, exposure, 6, 0, 1))).kind == 0x83


def ask(board, kind, payload=b"", miss=None):
    """The readings, or the number of the problem."""
    reply = board.answer(Frame(kind, 0, payload), miss)
    return reply.payload[0] if reply.kind == 0xFF else list(np.frombuffer(reply.payload[4:], "<f8")[::2])


def step(board, exposure, count, miss=None):
    checksum = zlib.crc32(HELD[np.arange(exposure, exposure + count) % 6].tobytes())
    return ask(board, 6, struct.pack("<IHI", exposure, count, checksum), miss)


def test_a_repeated_step_triggers_nothing_and_an_early_one_waits():
    board, camera = started(mode=1)
    assert [step(board, 0, 2), step(board, 4, 2), step(board, 0, 2)] == [[1, 2], 3, [1, 2]]
    assert [step(board, 2, 4), step(board, 0, 2)] == [[3, 4, 5, 6], 2]  # beyond the history
    assert camera.shown == [1, 2, 3, 4, 5, 6]


def test_a_bitmap_may_be_cut_anywhere_and_its_pieces_repeated():
    board, camera = started(mode=0)
    first, second = struct.pack("<II", 0, 0) + b"\7\7\10", struct.pack("<II", 1, 1) + b"\10"
    assert [ask(board, 5, piece) for piece in (second, first, first, second, second)] == [
        3,
        [7],
        [7],
        [8],
        [8],
    ]
    assert camera.shown == [7, 8]


@pytest.mark.parametrize(("mode", "reading"), [(1, 4), (2, 4), (3, 5)])
def test_after_a_missed_trigger_only_a_real_alignment_gives_the_right_pattern(mode, reading):
    board, _ = started(mode)
    assert [step(board, 0, 3, miss=lambda count: 1), step(board, 3, 1)] == [[1], 4]
    start(board, mode, 3)
    assert step(board, 3, 1) == 2  # it has not been told to seek
    ask(board, 4)
    assert step(board, 3, 1) == [reading]


small = st.lists(st.sampled_from([0, 0, 0, 1, 2, 4, 6, 255]), max_size=20).map(bytes)


@given(st.integers(0, 3), st.lists(st.tuples(st.integers(0, 8), small), max_size=20))
def test_any_request_gets_a_reply_or_an_error(mode, requests):
    board, _ = started(mode)
    for sequence, (kind, payload) in enumerate(requests):
        reply = board.answer(Frame(kind, sequence, payload))
        assert (reply.kind in (kind | 0x80, 0xFF), reply.sequence) == (True, sequence)
