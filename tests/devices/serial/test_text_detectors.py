"""Labels, units and channels; SCPI errors; VISA; and the emulated text detector."""

import json
import shlex
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

import sparsescan
from devices.errors import DeviceError, InputError
from devices.serial import lines
from devices.serial.answers import parse_answer
from devices.serial.lines import LineDetector
from devices.serial.port_config import PairedCameraTable
from sparsescan.testing import Emulator, check_device

SAMPLING = {"kind": "hadamard", "shape": [4, 4], "ratio": 1}
SIMULATED_METER = """
spec: "1.1"
devices:
  meter:
    eom:
      GPIB INSTR: {q: "\\n", r: "\\n"}
      USB INSTR: {q: "\\n", r: "\\n"}
      ASRL INSTR: {q: "\\n", r: "\\n"}
    error:
      error_queue:
        - {q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"'}
    dialogues:
      - {q: "*IDN?", r: "ACME,1"}
      - {q: "CONF:VOLT:DC 10"}
      - {q: "READ?", r: "+4.9E-02VDC"}
resources:
  GPIB0::22::INSTR: {device: meter}
  USB0::0x1111::0x2222::0x1234::INSTR: {device: meter}
  ASRL1::INSTR: {device: meter}
"""


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(lines, "_QUIET_S", 0.01)


def detector(port, **keys):
    return LineDetector(PairedCameraTable(**{"port": port, "modulator": "a:B", "query": "READ?"} | keys))


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("A0: 30", (30,)),
        ("+4.9E-02VDC", (0.049,)),
        ("light = 12.5 µW", (12.5e-6,)),
        ("R:1 G:2 B:3", (1, 2, 3)),
        ("1.5 mV;2 V\t-3", (0.0015, 2, -3)),
        ("1.25e-6,-4e-7", (1.25e-6, -4e-7)),
        ("Photodiode v1.2", None),
        ('-113,"Undefined header"', None),
        ("1.2.3", None),
        ("12-3", None),
        ("", None),
    ],
)
def test_lines_as_instruments_print_them(line, values):
    answer = parse_answer(line)
    assert (answer and answer.values) == (values and pytest.approx(values))


def test_a_meter_may_change_its_range_but_not_its_unit(peer):
    answers = iter([b"1 V\n", b"20 mV\n", b"3 A\n"])
    with detector(peer(lambda data: data and next(answers)).port, timeout_s=0.3) as opened:
        assert opened.read() == 0.02
        with pytest.raises(DeviceError, match="'3 A', not a number like its first"):
            opened.read()


def test_what_could_be_read_two_ways_is_refused_until_it_is_stated(peer):
    port = peer(lambda data: data and b"512,25\n").port
    with pytest.raises(InputError, match=r"device\.decimal"), detector(port):
        pass
    with detector(port, decimal="comma") as opened:
        assert opened.read() == 512.25
    with detector(port, channels=[450, 650]) as opened:
        assert (opened.read(), opened.info().channels) == ((512, 25), (450, 650))


@pytest.mark.parametrize(
    ("printed", "words"), [(b"A0: 1\nA1: 2\n", "several kinds"), (b"-3 dBm\n", "decibels")]
)
def test_lines_that_are_no_measure_of_one_light_are_refused(peer, printed, words):
    with pytest.raises(InputError, match=words), detector(peer(lambda data: printed).port, query=None):
        pass


def test_several_numbers_to_a_line_give_an_image_each(peer, tmp_path):
    scenes = np.random.default_rng(0).random((3, 4, 4))

    class Dmd:
        light = np.zeros(3)

        def show(self, mirrors):
            self.light = scenes[:, mirrors].sum(1)

        def park(self): ...

    dmd = Dmd()
    port = peer(lambda data: data and "R:{} G:{} B:{}\n".format(*dmd.light).encode()).port
    camera = sparsescan.PairedCamera(dmd, detector(port))
    sparsescan.acquire({"sampling": SAMPLING}, tmp_path / "scan.h5", device=camera)
    scan = sparsescan.open_scan(tmp_path / "scan.h5")
    assert json.loads(scan.record.identity["channel_names"]) == ["R", "G", "B"]
    np.testing.assert_allclose(sparsescan.reconstruct(scan).image, scenes, atol=1e-4)
    check_device({"sampling": SAMPLING}, camera, tolerance=0)


def test_dsrdtr_is_warned_of(caplog):
    detector("loop://", flow="dsrdtr")
    assert ("does nothing" in caplog.text) == (sys.platform != "win32")


@pytest.mark.parametrize("port", ["GPIB0::22::INSTR", "USB0::0x1111::0x2222::0x1234::INSTR", "ASRL1::INSTR"])
def test_a_simulated_visa_meter_and_a_mistyped_command(port, tmp_path):
    (tmp_path / "meter.yaml").write_text(SIMULATED_METER)
    keys = {"visa_library": f"{tmp_path / 'meter.yaml'}@sim", "timeout_s": 1}
    with (
        pytest.raises(InputError, match=r"SYST:ERR\? with -113,.*device\.setup"),
        detector(port, setup=["CONF:VLOT:DC 10", "CONF:X", "SYST:ERR?"], **keys),
    ):
        pass
    with detector(port, setup=["*IDN?", "CONF:VOLT:DC 10", "SYST:ERR?"], **keys) as opened:
        assert (opened.read(), opened.info().identity["*IDN?"]) == (0.049, "ACME,1")
    with pytest.raises(DeviceError, match="cannot open GPIB0::9"), detector("GPIB0::9::INSTR", **keys):
        pass


def test_a_visa_socket_that_answers_twice_is_stopped():
    def serve():
        with server.accept()[0] as client:
            for answer in (b"1\n", b"2\n3\n"):
                client.recv(99)
                client.sendall(answer)
            client.recv(99)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with detector(f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET", visa_library="@py") as opened:
            assert opened.read() == 2
            with pytest.raises(DeviceError, match="not asked for"):
                opened.read()


def bench(**keys):
    device = {"kind": "paired-camera", "modulator": "screen", "port": "COM3", "scene": "coins", "query": "?"}
    return {"device": device | keys, "sampling": SAMPLING}


@pytest.fixture(scope="module")
def direct():
    return sparsescan.acquire(
        {"device": {"kind": "simulated-camera", "scene": "coins"}, "sampling": SAMPLING}
    )


def test_the_emulated_text_detector_gives_the_simulators_readings_through_faults(direct):
    with Emulator(
        bench(scale=-4, average=2, terminator="\r\n", extract="V=(.*)", boot_s=9), faults=0.3
    ) as emulator:
        scan = sparsescan.acquire(emulator.config)
        assert emulator.parked
    assert np.array_equal(scan.readings, direct.readings)
    assert (scan.gain, scan.saturation) == (direct.gain, direct.saturation)
    assert all(emulator.counters().values())
    assert all(scan.record.counters.values())


def test_the_emulator_prints_all_the_time_without_a_query(direct):
    with Emulator(bench(query=None, settle_s=0.01)) as emulator:
        scan = sparsescan.acquire(emulator.config)
    assert np.mean(scan.readings == direct.readings) > 0.8  # a busy machine may leave one late


def test_a_scan_over_visa_on_loopback_and_the_emulators_error_queue(direct):
    with Emulator(bench(setup=["CONF:VOLT", "SYST:ERR?"]), tcp=True) as emulator:
        address = f"TCPIP::127.0.0.1::{emulator.port.rpartition(':')[2]}::SOCKET"
        config = sparsescan.load_config(
            emulator.config, {"device.port": address, "device.visa_library": "@py"}
        )
        assert np.array_equal(sparsescan.acquire(config).readings, direct.readings)
        with pytest.raises(InputError, match="Undefined header"):
            sparsescan.acquire(sparsescan.load_config(config, {"device.setup": ["CONF:VLOT", ":syst:err?"]}))


def test_the_command_that_emulate_prints_works(cli, tmp_path):
    small = ["camera-screen", "--set", "sampling.shape=[4,4]"]
    command = [sys.executable, "-m", "sparsescan", "emulate", *small]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as served:
        try:
            flags = shlex.split(served.stderr.readline().partition("scan.h5")[2])
            outcome = cli("acquire", *small, "-o", tmp_path / "scan.h5", *flags)
        finally:
            served.terminate()
    assert "4 of 4 measurements" in outcome.out, outcome.err
