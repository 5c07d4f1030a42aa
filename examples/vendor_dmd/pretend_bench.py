"""Stand-ins for a vendor's DMD library and for a SCPI meter, so that the example runs with no hardware."""

import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_y, _x = np.mgrid[:64, :64]
SCENE = (np.hypot(_y - 24, _x - 38) < 16) + 0.4 * (_y >= 48)  # a disc above a bar, on 64×64 mirrors
_mirrors = np.zeros(SCENE.shape, bool)


class Handle:
    def display(self, image: np.ndarray) -> None:
        _mirrors[:] = image > 127

    def halt(self) -> None:
        _mirrors[:] = False

    def disconnect(self) -> None:
        pass


def connect() -> Handle:
    return Handle()


class _Meter(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        for command in self.rfile:
            if command.strip() == b"*IDN?":
                self.wfile.write(b"PRETEND,METER,0,1.0\r\n")
            elif command.strip() == b"READ?":
                self.wfile.write(f"{0.02 + 0.005 * SCENE[_mirrors].sum():+.8E}\r\n".encode())


@contextmanager
def meter() -> Iterator[str]:
    """Yields the meter's port."""
    with socketserver.TCPServer(("127.0.0.1", 0), _Meter) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"socket://127.0.0.1:{server.server_address[1]}"
