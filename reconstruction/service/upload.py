"""Reads a form as it arrives. Its files go straight into the job's folder, through no temporary file."""

import io
import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.requests import Request

from devices.errors import InputError

_MAX_PARTS = 64
_MAX_TEXT_BYTES = 4096
_MAX_NAME_BYTES = 200


@dataclass
class Form:
    texts: dict[str, str] = field(default_factory=dict)
    name: str | None = None  # of the field `file`, as the client spelled it
    extras: int = 0

    def add(self, name: str, text: str) -> None:
        name = name.lstrip("-").replace("-", "_")  # as on the command line
        if name in self.texts:
            raise InputError(f"field {name} is given twice: give it once")
        if text.strip():
            self.texts[name] = text


def stored_name(name: str) -> str:
    """A client's file name as one that stays in its folder on every system, with the same ending."""
    last = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])
    last = last.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").strip(". ")
    return f"_{last}" if re.match(r"(?i)$|(con|prn|aux|nul|com\d|lpt\d)(\.|$)", last) else last


async def receive_form(request: Request, folder: Path) -> Form:
    """The fields of the query and of a multipart or URL-encoded body."""
    form = Form()
    for name, text in request.query_params.multi_items():
        form.add(name, text)
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind.lower() == b"multipart/form-data" and b"boundary" in parameters:
        with ExitStack() as files:
            parts = _Parts(form, folder, files)
            try:
                parser = parts.parser(parameters[b"boundary"])
                async for chunk in request.stream():
                    await run_in_threadpool(parser.write, chunk)
            except FormParserError as error:
                raise InputError(f"the multipart body is malformed ({error}): send it again") from None
        if not parts.ended:
            raise InputError("the multipart body is cut short: send it again")
        return form
    body = b""
    async for chunk in request.stream():
        body += chunk
        if body and (kind != b"application/x-www-form-urlencoded" or len(body) > _MAX_TEXT_BYTES):
            raise InputError("send the job as multipart/form-data, such as with curl -F file=@scan.h5")
    for name, text in QueryParams(body.decode(errors="replace")).multi_items():
        form.add(name, text)
    return form


class _Parts:
    """What `MultipartParser` calls."""

    def __init__(self, form: Form, folder: Path, files: ExitStack) -> None:
        self._form, self._folder, self._files = form, folder, files
        self._header, self._disposition, self._name, self._count = b"", b"", "", 0
        self._target: BinaryIO = io.BytesIO()
        self.ended = False

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._header_data,
                "on_header_value": self._header_data,
                "on_header_end": self._header_end,
                "on_headers_finished": self._begin,
                "on_part_data": self._data,
                "on_part_end": self._end,
                "on_end": lambda: setattr(self, "ended", True),
            },
        )

    def _header_data(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _MAX_TEXT_BYTES:
            raise InputError("a header of the form is too long: shorten the file's name")

    def _header_end(self) -> None:
        if self._header.lower().startswith(wanted := b"content-disposition"):
            self._disposition = self._header[len(wanted) :]
        self._header = b""

    def _begin(self) -> None:
        parameters, self._disposition = parse_options_header(self._disposition)[1], b""
        self._name, self._count = parameters.get(b"name", b"").decode(errors="replace"), self._count + 1
        if self._count > _MAX_PARTS:
            raise InputError(f"the form has over {_MAX_PARTS} fields: send one job at a time")
        if b"filename" not in parameters:
            self._target = io.BytesIO()
            return
        name = parameters[b"filename"].decode(errors="replace")
        if self._name == "extra":
            self._form.extras += 1
        elif self._name == "file" and self._form.name is None:
            self._form.name = name
        else:
            raise InputError("send one recording in the field `file`, and files that go with it in `extra`")
        try:
            self._target = self._files.enter_context((self._folder / stored_name(name)).open("xb"))
        except FileExistsError:
            raise InputError(f"two files are named {name}: rename one") from None

    def _data(self, data: bytes, start: int, end: int) -> None:
        self._target.write(data[start:end])
        if isinstance(self._target, io.BytesIO) and self._target.tell() > _MAX_TEXT_BYTES:
            raise InputError(f"field {self._name} is too long for text: send a file with its file name")

    def _end(self) -> None:
        if isinstance(self._target, io.BytesIO):
            self._form.add(self._name, self._target.getvalue().decode(errors="replace"))
