"""The driver against scripted boards, whose bytes are written out here rather than made by the emulator."""

import errno
import os
import re
import socket
import struct
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from devices.errors import DeviceError, InputError
from devices.protocols import Bitmaps
from devices.serial import link
from devices.serial.frames import Frame, Parser
from devices.serial.port_config import SerialCameraTable

SHAPE = (2, 4)
SHOWN = Bitmaps(SHAPE, np.array([[0xFF], [0xC0]], np.uint8))


def camera(port, **keys):
    return SerialCameraTable(port=port, **keys).build(SHAPE, 0)


def hello(version=1, abilities=1, window=1, buffer=64, history=8):
    return struct.pack("<BBBIHII", version, abilities, window, buffer, history, 0, 0) + b"demo"


def board(**changes):
    """A pattern-mode board. A change is a reply's payload, a whole Frame, None, or a function giving one."""
    replies = {"hello": hello(), "ping": b"", "start": struct.pack("<I", 1000), "seek": b"\1"}
    replies |= {"show": struct.pack("<Iii", 0, 800, 200), "step": b"", "park": b""} | changes
    parser = Parser(1000)

    def answer(request):
        reply = list(replies.values())[request.kind - 1]
        reply = reply() if callable(reply) else reply
        if isinstance(reply, Frame):
            return Frame(reply.kind, request.sequence, reply.payload).encode()
        return b"" if reply is None else Frame(request.kind | 0x80, request.sequence, reply).encode()

    return lambda data: b"".join(map(answer, parser.feed(data)))


def test_the_driver_speaks_the_transcript_in_the_specification(peer, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "protocol.md").read_text(encoding="utf-8")
    sent, answers = (
        [bytes.fromhex(line) for line in re.findall(rf"^{side} +(C0 [0-9A-F ]+ C0)$", page, re.MULTILINE)]
        for side in ("host", "board")
    )
    monkeypatch.setattr(link.random, "getrandbits", lambda bits: 0)
    monkeypatch.setattr(link, "_FIRST_PING_S", 60)
    replies = dict(zip(sent, answers, strict=True))
    instrument = peer(replies.get)
    with camera(instrument.port, average=4) as driver:
        readings, _ = driver.measure(0, SHOWN)
        assert driver.info().identity["firmware"] == "demo"
    assert instrument.heard == b"".join(sent)
    assert list(readings) == [200, 50]


def test_a_board_that_resets_on_opening_and_then_makes_noise(peer):
    booted, first_heard = board(), []

    def script(data):
        if data and not first_heard:
            first_heard.append(time.monotonic())
        if not first_heard or time.monotonic() < first_heard[0] + 0.7:
            return data and b"\x00\xff\xc0\xdbboot\r\n\xc0\x81"
        return booted(data)

    with camera(peer(script).port) as driver:
        assert list(driver.measure(0, SHOWN)[0]) == [800, 200]
        assert not any(driver.counters().values())


def test_a_slow_answer_is_waited_for_and_not_asked_again(peer):
    instrument = peer(board(show=lambda: time.sleep(0.3) or struct.pack("<Iii", 0, 1, 2)))
    with camera(instrument.port) as driver:
        driver.measure(0, SHOWN)
    assert [frame.kind for frame in Parser(100).feed(instrument.heard)].count(5) == 1


def test_a_block_with_too_few_readings_is_repeated_whole(peer):
    answers = iter([struct.pack("<Ii", 0, 666), struct.pack("<Iii", 0, 1, 2)])
    with camera(peer(board(show=answers.__next__)).port) as driver:
        assert list(driver.measure(0, SHOWN)[0]) == [1, 2]
        assert driver.counters()["missed_triggers"] == 1


def test_after_a_slip_the_exposure_before_is_shown_again_and_its_reading_dropped(peer):
    replies = [(0, 5), (1,), (0, 666), (1, 6)]
    answers = (struct.pack(f"<{len(reply)}i", *reply) for reply in replies)
    with camera(peer(board(hello=hello(history=1), show=answers.__next__)).port) as driver:
        assert list(driver.measure(0, SHOWN)[0]) == [5, 6]


def test_the_config_overrides_the_boards_scale(peer):
    port = peer(board(start=bytes(4) + b"gain=0.5 saturation=1023 colour=red")).port
    for keys, expected in [({}, (0.5, 1023)), ({"gain": 2, "saturation": 9}, (2, 9))]:
        with camera(port, **keys) as driver:
            assert (driver.info().gain, driver.info().saturation) == expected


def fails(port, words, kind=DeviceError, **keys):
    with pytest.raises(kind, match=words) as caught, camera(port, **keys) as driver:
        driver.measure(0, SHOWN)
    assert port in str(caught.value)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (lambda data: b"", "nothing on .* answered.*baud rate.*firmware"),
        (lambda data: b"\xf8\x80\x00\xfe", "baud rate"),
        (lambda data: b"512\r\n", "prints text.*wrong firmware"),
        (lambda data: data, "echoes"),
    ],
    ids=["silent", "wrong baud rate", "another sketch", "looped back"],
)
def test_a_failed_handshake_names_its_likely_cause(peer, script, words):
    fails(peer(script).port, words, timeout_s=0.7)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hello": b"\2"}, "speaks protocol 2.*wrong firmware"),
        ({"hello": b"\1\1"}, "wrong firmware.*cut short"),
        ({"hello": hello(window=0)}, "wrong firmware.*too small"),
        ({"hello": hello(buffer=8)}, "wrong firmware.*too small"),
        ({"start": b""}, "wrong firmware.*cut short"),
        ({"start": bytes(4) + b"gain=big"}, "wrong firmware.*gain=big"),
        ({"start": Frame(0xFF, 0, b"\5lamp\n\x1b[31moff")}, "refused: lamp"),
        ({"show": Frame(0xFF, 0, b"\1")}, "did not understand SHOW"),
        ({"show": struct.pack("<Iii", 1, 5, 6)}, "other exposures"),
        ({"show": struct.pack("<Iiii", 0, 5, 6, 7)}, "other exposures"),
        ({"show": b""}, "other exposures"),
    ],
)
def test_wrong_firmware_never_gives_readings(peer, changes, words):
    fails(peer(board(**changes)).port, words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"show": None}, "no usable answer"),
        ({"show": Frame(0xFF, 0, b"\3")}, "no usable answer"),
        ({"park": None}, "mirrors may not be parked"),
    ],
)
def test_a_board_that_answers_pings_but_does_no_work_meets_the_deadline(peer, changes, words):
    instrument = peer(board(**changes))
    fails(instrument.port, words, timeout_s=0.7)
    time.sleep(0.05)
    instrument.close()
    assert 7 in [frame.kind for frame in Parser(100).feed(instrument.heard)]  # PARK was tried


def test_a_board_that_takes_no_data_meets_the_deadline(peer):
    working, jammed = board(hello=hello(buffer=1 << 20)), threading.Event()
    port = peer(lambda data: working(data) if len(data) < 1000 else jammed.wait(20) and b"").port
    table = SerialCameraTable(port=port, timeout_s=0.7)
    with pytest.raises(DeviceError, match="took no data"), table.build((2048, 2048), 0) as driver:
        driver.measure(0, Bitmaps((2048, 2048), np.zeros((1, 1 << 19), np.uint8)))
    jammed.set()


@pytest.mark.parametrize(("problem", "advice"), [(b"\2", "power supply"), (b"\4", "check the modulator")])
def test_resets_and_slips_that_never_end_are_given_up(peer, problem, advice):
    fails(peer(board(show=Frame(0xFF, 0, problem))).port, advice)


def test_another_board_on_the_same_port_is_noticed(peer):
    gains = iter([b"gain=1", b"gain=2"])
    fails(peer(board(start=lambda: bytes(4) + next(gains))).port, "another board")


def test_a_mode_that_the_board_lacks_is_the_users_mistake(peer):
    fails(peer(board()).port, "has no trigger mode", InputError, mode="trigger")
    fails(peer(board(hello=hello(abilities=2))).port, "sparsescan patterns", InputError)


def test_an_absent_port(tmp_path):
    fails(str(tmp_path / "ttyACM9"), "no such port.*sparsescan ports")


def test_a_file_that_is_no_port_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("keep")
    fails(str(tmp_path / "notes"), "not a serial port")
    fails(str(tmp_path), "not a serial port")
    assert (tmp_path / "notes").read_text() == "keep"


def test_a_busy_port_and_its_owner_is_not_disturbed(peer):
    port = peer(board()).port
    with camera(port) as owner:
        fails(port, "busy")
        assert len(owner.measure(0, SHOWN)[0]) == 2


def test_a_port_without_permission(tmp_path, monkeypatch):
    def refuse(path, *arguments):  # file modes would not stop root, as whom CI may run
        raise PermissionError(errno.EACCES, "Permission denied", path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        fails(str(tmp_path / "tty"), "no permission.*dialout")


def test_a_url_with_no_server():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        fails(f"socket://127.0.0.1:{reserved.getsockname()[1]}", "refused.*server or emulator is running")


def test_an_unknown_kind_of_url():
    fails("pigeon://loft", "check device.port", InputError)


def test_the_ports_command(cli, monkeypatch):
    found = [ListPortInfo(name, skip_link_detection=True) for name in ("COM10", "COM3")]
    found[1].description, found[1].hwid = "Uno\x1b[2J", "USB VID:PID=2341:0043"
    monkeypatch.setattr(list_ports, "comports", lambda **options: found)
    assert cli("ports").out == "COM3   Uno[2J  USB VID:PID=2341:0043\nCOM10\n"
    assert '"port": "COM3"' in cli("ports", "--json").out
    found.clear()
    outcome = cli("ports")
    assert (outcome.status, outcome.out) == (0, "")
    assert "no serial ports" in outcome.err
