"""What every request passes before it reaches a route: Host, Origin, token and size."""

import ipaddress
import secrets
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_PUBLIC = ("/", "/docs", "/openapi.json")  # with /page/*: they hold no data, and the page asks for the token


@dataclass(frozen=True)
class Access:
    """Who may ask. `hosts` are the names, besides localhost, by which the server may be called."""

    token: str | None = None
    hosts: tuple[str, ...] = ()
    upload_limit_bytes: int = 2_000_000_000

    def knows(self, host: str) -> bool:
        """Whether a Host header means this server, and not a name that a web page has pointed at it."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name == "localhost" or name in map(str.lower, self.hosts):
                return True
            return ipaddress.ip_address(name).is_loopback or self.token is not None
        except ValueError:
            return False

    def admits(self, authorization: str) -> bool:
        scheme, _, token = authorization.partition(" ")
        return self.token is None or (
            scheme.lower() == "bearer" and secrets.compare_digest(token.encode(), self.token.encode())
        )


class Guard:
    """ASGI middleware. It also adds the headers that confine a browser."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        megabytes = access.upload_limit_bytes / 1e6
        self._too_large = f"the upload is over {megabytes:g} MB: raise the server's --max-upload-mb"

    def _refusal(self, path: str, headers: Headers) -> tuple[int, str] | None:
        host, length = headers.get("host", ""), headers.get("content-length", "")
        if not self._access.knows(host):
            return 400, "unknown Host: use localhost, or start the server with --allow-host NAME"
        if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return 403, "pages of another Origin may not use this server: open the server's own page"
        public = path in _PUBLIC or path.startswith("/page/")
        if not public and not self._access.admits(headers.get("authorization", "")):
            return 401, "missing or wrong token: send the header 'Authorization: Bearer TOKEN'"
        if length.isdecimal() and int(length) > self._access.upload_limit_bytes:
            return 413, self._too_large
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        received = 0

        async def receive_counted() -> Message:  # a chunked upload declares no length
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > self._access.upload_limit_bytes:
                raise HTTPException(413, self._too_large)
            return message

        async def send_confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if refusal := self._refusal(scope["path"], Headers(scope=scope)):
            status, detail = refusal
            app = JSONResponse(
                {"detail": detail}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else {}
            )
        return await app(scope, receive_counted, send_confined)
