"""The emulator's end of the cable: a pseudo-terminal or a loopback TCP port. Neither ever blocks for long."""

import os
import select
import shutil
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_CHUNK = 1 << 18


class TcpEndpoint:
    """A port of 127.0.0.1 that serves one client at a time. It keeps its number while unplugged."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self, wait_s: float) -> bytes:
        if not select.select([self._client or self._server], [], [], wait_s)[0]:
            return b""
        data = b""
        with suppress(OSError):
            if self._client is None:
                self._client = self._server.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return b""
            data = self._client.recv(_CHUNK)
        if not data:
            self.unplug()
        return data

    def write(self, data: bytes) -> None:
        """As on a wire, what nobody reads is lost."""
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def unplug(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def plug(self) -> None:
        """A waiting client is accepted by the next `read`."""

    def close(self) -> None:
        self.unplug()
        self._server.close()


if sys.platform == "win32":
    PtyEndpoint = TcpEndpoint  # Windows has no pseudo-terminals
else:
    import tty

    class PtyEndpoint:
        """A pseudo-terminal behind a symbolic link, which keeps its name when a new one is plugged in."""

        def __init__(self) -> None:
            self._link = Path(tempfile.mkdtemp(prefix="sparsescan-")) / "tty"
            self._ends: tuple[int, ...] = ()
            self.port = str(self._link)
            self.plug()

        def read(self, wait_s: float) -> bytes:
            with suppress(BlockingIOError):
                if select.select([self._ends[0]], [], [], wait_s)[0]:
                    return os.read(self._ends[0], _CHUNK)
            return b""

        def write(self, data: bytes) -> None:
            """As on a wire, what nobody reads is lost."""
            with suppress(BlockingIOError):
                os.write(self._ends[0], data)

        def unplug(self) -> None:
            self._link.unlink(missing_ok=True)  # first, as the terminal's number may go to someone else
            ends, self._ends = self._ends, ()
            for end in ends:
                os.close(end)

        def plug(self) -> None:
            # The client's end stays open here too, or the terminal would hang up between clients.
            self._ends = os.openpty()
            os.set_blocking(self._ends[0], False)
            tty.setraw(self._ends[1])
            # If this process is killed, its terminal's number goes to the next one opened, and a driver that
            # reconnects would type into that. A link through /proc dies with the process.
            own = Path("/proc/self").resolve() / "fd" / str(self._ends[1])
            self._link.symlink_to(own if own.exists() else os.ttyname(self._ends[1]))

        def close(self) -> None:
            self.unplug()
            shutil.rmtree(self._link.parent, ignore_errors=True)


def open_endpoint(*, tcp: bool) -> TcpEndpoint | PtyEndpoint:
    return TcpEndpoint() if tcp else PtyEndpoint()
