"""The screen as a modulator, on a real X server whose picture a mock Arduino looks at."""

import struct
import subprocess
import threading
import time

import numpy as np
import pytest

import sparsescan
from devices.camera.screen import Screen
from devices.errors import DeviceError, InputError
from devices.serial.endpoints import open_endpoint

HEIGHT, WIDTH = 50, 77


@pytest.fixture(scope="module")
def server(tool, tmp_path_factory):
    """The display's name, and its picture (y, x, colour), which follows the server's."""
    folder = tmp_path_factory.mktemp("x")
    command = [tool("Xvfb"), "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-fbdir", folder]
    command += ["-nolisten", "tcp", "-noreset", "-nocursor"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            name = f":{int(process.stdout.readline())}"
            dump = np.memmap(folder / "Xvfb_screen0", mode="r")
            header = struct.unpack_from(">25I", dump)  # of an X window dump
            start, line_bytes = header[0] + 12 * header[19], header[12]
            yield name, dump[start:].reshape(HEIGHT, line_bytes // 4, 4)[:, :WIDTH, :3]
        finally:
            process.terminate()


@pytest.fixture
def picture(server, monkeypatch):
    monkeypatch.setenv("DISPLAY", server[0])
    monkeypatch.setenv("SDL_VIDEODRIVER", "x11")
    return server[1]


def shows(picture, wanted):
    """A busy machine may keep the server waiting."""
    deadline = time.monotonic() + 5
    while not (picture == 255 * wanted[:, :, None]).all() and time.monotonic() < deadline:
        time.sleep(0.01)
    return time.monotonic() < deadline


def test_patterns_are_pixel_exact_and_it_parks_on_black(picture):
    mirrors = np.random.default_rng(0).random((7, 9)) < 0.5
    with Screen() as screen:
        screen.show(mirrors)
        assert shows(picture, np.pad(np.kron(mirrors, np.ones((7, 7), int)), ((0, 1), (7, 7))))
        screen.park()
        assert shows(picture, np.zeros((HEIGHT, WIDTH)))
        with pytest.raises(InputError, match="do not fit the display's 50×77"):
            screen.show(np.ones((51, 4), bool))
    with pytest.raises(InputError, match=r"no display 3.*0 \(77×50\)"), Screen(display=3):
        pass


def test_without_a_display_it_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "XDG_RUNTIME_DIR"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(DeviceError, match="cannot open a window"), Screen():
        pass


def test_escape_is_heard_during_a_slow_reading_and_stops_the_scan(picture, tmp_path):
    screen = Screen()
    import pygame

    class Detector:
        count = 0

        def read(self):
            self.count += 1
            if self.count == 6:
                pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE))
                deadline = time.monotonic() + 5
                while not screen._is_escaped:  # only if the window is tended meanwhile
                    assert time.monotonic() < deadline
                    time.sleep(0.01)
            return 1.0

    camera = sparsescan.PairedCamera(screen, detector := Detector())
    with pytest.raises(KeyboardInterrupt):
        sparsescan.acquire(
            {"sampling": {"kind": "hadamard", "shape": [4, 4]}}, tmp_path / "s.h5", device=camera
        )
    assert detector.count == 6
    assert not pygame.display.get_init()


def test_a_screen_and_an_arduino_give_the_scene_back(picture, cli, tmp_path):
    scene = np.random.default_rng(0).random((3, 5))
    weights = np.pad(np.kron(scene, np.ones((15, 15))), ((2, 3), (1, 1))) / (15 * 15 * 255)
    arduino, stop = open_endpoint(tcp=False), threading.Event()

    def answer():
        while not stop.is_set():
            if b"?" in arduino.read(0.01):
                arduino.write(f"A0: {20 + 100 * np.sum(picture[:, :, 1] * weights):.3f}\r\n".encode())

    thread = threading.Thread(target=answer)
    thread.start()
    keys = [f"device.port={arduino.port}", "device.boot_s=0", "device.settle_s=0.02", "device.average=1"]
    keys += ["device.gain=100", "sampling.shape=[3,5]", "sampling.ratio=1"]
    try:
        outcome = cli("acquire", "camera-screen", "-o", tmp_path / "s.h5", *(f"--set={key}" for key in keys))
    finally:
        stop.set()
        thread.join()
        arduino.close()
    assert outcome.status == 0, outcome.err
    assert (
        cli("reconstruct", tmp_path / "s.h5", "-o", tmp_path / "image.npy", "--strict", "--prior=none").status
        == 0
    )
    np.testing.assert_allclose(np.load(tmp_path / "image.npy"), scene, atol=1e-3)
