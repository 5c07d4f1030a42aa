import threading
from contextlib import ExitStack

import pytest

from devices.serial.endpoints import open_endpoint


class Peer:
    """A scripted instrument on a pseudo-terminal. `script(data)` is called every few milliseconds."""

    def __init__(self, script):
        self.endpoint = open_endpoint(tcp=False)
        self.port, self.heard = self.endpoint.port, b""
        self._script, self._stop = script, threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while not self._stop.is_set():
            data = self.endpoint.read(0.004)
            self.heard += data
            if answer := self._script(data):
                self.endpoint.write(answer)

    def close(self):
        self._stop.set()
        self._thread.join()
        self.endpoint.close()


@pytest.fixture
def peer():
    with ExitStack() as running:

        def start(script):
            started = Peer(script)
            running.callback(started.close)
            return started

        yield start


@pytest.fixture
def bench():
    """A config with a realistic simulated camera: noisy, drifting and with a memory of the last pattern."""
    return {
        "seed": 3,
        "device": {"kind": "simulated-camera", "scene": "camera", "settling": 0.05, "mirrors": [128, 128]},
        "sampling": {"kind": "hadamard", "shape": [16, 16], "ratio": 0.5},
    }
