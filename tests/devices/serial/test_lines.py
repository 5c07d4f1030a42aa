"""The text-line detector against scripted meters, alone and paired with a modulator class."""

import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from acquisition.config import load_config
from acquisition.session import acquire
from devices.errors import DeviceError, InputError
from devices.serial import lines
from devices.serial.lines import LineDetector
from devices.serial.port_config import PairedCameraTable
from sparsescan.testing import check_device

MODULATOR = """
from pathlib import Path
import numpy as np

class Dmd:
    def __init__(self, log, broken=""):
        self.log, self.broken = Path(log), broken
    def note(self, step):
        with self.log.open("a") as file:
            print(step, file=file)
        if step in self.broken:
            raise RuntimeError(f"SDK error\\nin {step}")
    def __enter__(self):
        self.note("enter")
    def __exit__(self, *exception):
        self.note("exit")
    def show(self, mirrors):
        self.note("show")
        self.log.with_name("light").write_text(str(5 + np.flatnonzero(mirrors).sum()))
    def park(self):
        self.note("park")

class Half:
    def show(self, mirrors): ...
"""


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(lines, "_QUIET_S", 0.02)
    monkeypatch.setattr(sys, "path", list(sys.path))


def meter(answer, terminator=b"\n"):
    """A script that calls `answer` with each whole command."""
    pending = b""

    def script(data):
        nonlocal pending
        *commands, pending = (pending + data).split(terminator)
        return b"".join(answer(command) or b"" for command in commands)

    return script


def detector(port, **keys):
    return LineDetector(PairedCameraTable(**{"port": port, "modulator": "a:B", "query": "READ?"} | keys))


def test_the_exact_exchange_with_a_scpi_meter(peer):
    volts = (f"{value:+.6E}\r\n".encode() for value in itertools.count())
    script = meter(
        lambda command: {b"*IDN?": lambda: b"ACME,1\r\n", b"READ?": volts.__next__}.get(command, bytes)(),
        b"\r\n",
    )
    instrument = peer(script)
    keys = {
        "setup": ["*RST", "*IDN?"],
        "cleanup": ["SYST:LOC"],
        "terminator": "\r\n",
        "average": 2,
        "scale": -10,
    }
    with detector(instrument.port, **keys) as opened:
        assert [opened.read(), opened.read()] == [-15, -35]  # sample 0 was the check on opening
        assert opened.info().identity["*IDN?"] == "ACME,1"
    expected, deadline = b"*RST\r\n*IDN?\r\n" + 5 * b"READ?\r\n" + b"SYST:LOC\r\n", time.monotonic() + 5
    while len(instrument.heard) < len(expected) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert instrument.heard == expected


@pytest.mark.parametrize(
    ("answer", "keys", "value"),
    [
        (b"512\n", {}, 512),
        (b" -1.5e-3 \r", {}, -0.0015),
        (b"+.5\r\n", {}, 0.5),
        (b"READ?\r\n7.\r\n=>\r\n", {}, 7),
        (b"# lamp is warm\n3\n", {}, 3),
        (b"1.25e-6,-4e-7\r", {"extract": ",(.*)"}, -4e-7),
        (b"A0 = 2.5 \xb5V\n", {"extract": r"= (\S+)"}, 2.5),
        (b"9;", {"terminator": ";"}, 9),
    ],
)
def test_answers_as_instruments_write_them(peer, answer, keys, value):
    script = meter(lambda command: answer, keys.get("terminator", "\n").encode())
    with detector(peer(script).port, **keys) as opened:
        assert [opened.read() for _ in range(3)] == [value] * 3


def test_an_answer_that_comes_a_byte_at_a_time(peer):
    due = bytearray()
    asked = meter(lambda command: due.extend(b"1234.5\r\n"))
    with detector(peer(lambda data: asked(data) or (due and bytes([due.pop(0)]))).port) as opened:
        assert [opened.read(), opened.read()] == [1234.5, 1234.5]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"", "did not answer 'READ"),
        (b"12", "'12' with no end of line"),
        (b"1,5\n", "'1,5', not a number"),
        (b"1.5 mV\n", "not a number.*device.extract"),
        (b"\xf8\x80\xfe\n", "baud rate"),
        (b"x" * 5000, "no end of line"),
        (b"+9.9E+37\n", "overloaded"),
        (b"nan\n", "overloaded"),
        (b"1\n2\n", "not asked for"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_doubtful_answer_is_never_a_reading(peer, answer, words):
    answers = itertools.chain([b"1\n"], itertools.repeat(answer))
    port = peer(meter(lambda command: next(answers))).port
    with (
        detector(port, timeout_s=0.4, average=2) as opened,
        pytest.raises(DeviceError, match=words) as caught,
    ):
        opened.read()
    assert port in str(caught.value)


def test_a_detector_that_prints_all_the_time_is_not_taken_to_answer_queries(peer, monkeypatch):
    monkeypatch.setattr(lines, "_QUIET_S", 0.1)
    with pytest.raises(DeviceError, match="not asked for"), detector(peer(lambda data: b"5\n").port):
        pass


def test_a_board_that_was_still_starting_gets_its_set_up_again(peer):
    commands = []

    def answer(command):
        commands.append(command)
        return b"4\n" if len(commands) > 2 and command == b"READ?" else b""

    with detector(peer(meter(answer)).port, setup=["GAIN 2"], timeout_s=0.4) as opened:
        assert opened.read() == 4
    assert commands[2:4] == [b"GAIN 2", b"READ?"]


def test_a_short_unplugging_is_survived_and_the_set_up_repeated(peer):
    commands = []

    def answer(command):
        commands.append(command)
        if len(commands) == 3:
            instrument.endpoint.unplug()
            time.sleep(0.1)
            return instrument.endpoint.plug()
        return b"4\n" * (command == b"READ?")

    instrument = peer(meter(answer))
    with detector(instrument.port, setup=["GAIN 2"]) as opened:
        assert opened.read() == 4
        assert opened.counters()["retries"] == 1
    assert commands.count(b"GAIN 2") == 2


def test_of_a_stream_only_whole_lines_that_began_after_the_call_count(peer):
    light, due = [111111], bytearray(b"111")

    def script(data):  # always stops in the middle of a number
        due.extend(b"\r\n%d" % light[0])
        piece, due[:] = bytes(due[:-3]), due[-3:]
        return piece

    with detector(peer(script).port, query=None) as opened:
        for _ in range(4):
            time.sleep(0.02)  # old lines pile up
            light[0] += 111111
            time.sleep(0.03)  # as a camera waits for `settle_s`
            assert opened.read() == light[0]


@pytest.fixture
def paired(peer, tmp_path):
    (tmp_path / "dmd.py").write_text(MODULATOR)
    (tmp_path / "light").write_text("0")
    port = peer(meter(lambda command: (tmp_path / "light").read_bytes() + b"\n")).port
    (tmp_path / "bench.toml").write_text(
        f'[device]\nkind = "paired-camera"\nport = "{port}"\nquery = "?"\nmodulator = "dmd.py:Dmd"\n'
        f'options.log = "{tmp_path / "log"}"\n[sampling]\nkind = "hadamard"\nshape = [4, 4]\nratio = 1'
    )
    return tmp_path / "bench.toml"


def steps(config):
    return [step for step, _ in itertools.groupby(config.with_name("log").read_text().split())]


def test_a_modulator_class_and_a_meter_make_an_image(paired, cli, tmp_path):
    assert cli("acquire", paired, "-o", tmp_path / "scan.h5").status == 0
    assert steps(paired) == ["enter", "show", "park", "exit"]
    assert cli("reconstruct", tmp_path / "scan.h5", "-o", tmp_path / "x.npy", "--prior", "none").status == 0
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), np.arange(16).reshape(4, 4), atol=1e-3)


def test_the_pair_meets_the_device_contract(paired):
    check_device(paired, tolerance=0, parked=lambda: steps(paired)[-2:] == ["park", "exit"])


@pytest.mark.parametrize(
    ("change", "words", "taken"),
    [
        (
            "options.broken=show",
            "Dmd.show at exposure 0 failed: RuntimeError: SDK error in show",
            "enter show park exit",
        ),
        ("options.broken=park", "mirrors may not be parked", "enter show park exit"),
        ("options.broken=show,park", "in show; and the mirrors may not be parked", "enter show park exit"),
        ("options.broken=enter", "opening the modulator Dmd failed", "enter"),
        ("port={folder}/absent", "no such port", "enter park exit"),
    ],
)
def test_a_failure_is_one_line_and_parks_the_mirrors(paired, cli, tmp_path, change, words, taken):
    outcome = cli(
        "acquire", paired, "-o", tmp_path / "scan.h5", "--set", "device." + change.format(folder=tmp_path)
    )
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert words in outcome.err
    assert steps(paired) == taken.split()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("modulator", "dmd.py", "file.py:Class"),
        ("modulator", "dmb.py:Dmd", "no file"),
        ("modulator", "dmd.py:DMD", "did you mean 'Dmd'"),
        ("modulator", "dmd.py:Half", "needs the methods"),
        ("modulator", "no_such_vendor.sdk:Dmd", "No module named"),
        ("options", {"lgo": "x"}, "lgo"),
        ("terminator", "\\r\\n", "double quotes"),
        ("terminator", "CRLF", "double quotes"),
        ("extract", "V=", "brackets"),
        ("extract", "(", "regular expression"),
        ("framing", "9N1", "8N1"),
        ("scale", 0, "erase"),
    ],
)
def test_mistakes_in_the_config(paired, key, value, words):
    with pytest.raises(InputError, match=words):
        acquire(load_config(paired, {f"device.{key}": value}))


def test_reading_a_config_does_not_run_the_modulators_file(paired):
    paired.with_name("dmd.py").write_text("raise RuntimeError('it ran')")
    config = load_config(paired)
    with pytest.raises(InputError, match="it ran"):
        acquire(config)


def test_the_vendor_example_draws_its_scene(tmp_path):
    script = Path(__file__).parents[3] / "examples" / "vendor_dmd" / "run.py"
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    identity, *rows = done.stdout.splitlines() or [done.stderr]
    assert "PRETEND,METER" in identity
    assert (rows[6][18], rows[6][2], rows[14][2]) == ("#", " ", ":")  # the disc, the background, the bar
