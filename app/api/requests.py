"""Reading a request: its body within a limit, its query, and what it prefers."""

import re
import tempfile
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from typing import IO, NamedTuple

from fastapi import Depends, Request
from starlette.datastructures import UploadFile
from starlette.types import Message

from app.api.state import state_of
from app.errors import Refusal, did_you_mean, quoted
from app.networks.readers.files import File
from app.networks.readers.upload import BODY

_LONGEST_WAIT = 86_400.0


class Preferences(NamedTuple):
    """RFC 7240. A preference that is not understood is passed over, as it asks."""

    respond_async: bool = False
    wait: float | None = None


def preferences(request: Request) -> Preferences:
    header = ",".join(request.headers.getlist("prefer")).lower()
    if not header:
        return Preferences()
    wait = re.search(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]*)?)', header)
    respond_async = re.search(r"(?:^|[,;])\s*respond-async\s*(?:$|[,;])", header) is not None
    return Preferences(respond_async, min(float(wait[1]), _LONGEST_WAIT) if wait else None)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def refuse_unknown_query(request: Request, known: Collection[str] = ()) -> None:
    for name in request.query_params if request.scope["query_string"] else ():
        if name not in known:
            raise Refusal(
                "invalid", f"Unknown parameter {quoted(name)}.{did_you_mean(name, known)}", {"parameter": name}
            )


def only_query(*known: str) -> Callable[[Request], object]:
    """A dependency that refuses any other query parameter."""

    async def check(request: Request) -> None:
        refuse_unknown_query(request, known)

    return check


NO_QUERY = [Depends(only_query())]


def _limited(request: Request, limit: str) -> Request:
    """The same request, which stops reading its body at a limit."""
    settings, received = state_of(request).service.settings, 0
    settings.check(limit, int(request.headers.get("content-length", 0)), "bytes in the body")

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        settings.check(limit, received, "bytes in the body")
        return message

    return Request(request.scope, receive)


async def read_body(request: Request, limit: str = "max_body_bytes") -> bytes:
    return b"".join([block async for block in _limited(request, limit).stream()])


async def read_files(request: Request) -> list[File]:
    if media_type(request) != "multipart/form-data":
        return [File(BODY, await read_body(request, "max_upload_bytes"))]
    files = []
    async with _limited(request, "max_upload_bytes").form() as form:
        for name, part in form.multi_items():
            if not isinstance(part, UploadFile):
                detail = "This part is no file. Send files as files (curl -F files=@name), and settings in the query."
                raise Refusal("invalid", detail, {"parameter": name})
            files.append(File(part.filename or name, await part.read()))
    if not files:
        raise Refusal("malformed", "The form holds no complete file.", {"parameter": "files"})
    return files


@asynccontextmanager
async def spooled_body(request: Request) -> AsyncIterator[tuple[str, IO[bytes]]]:
    """A body too large to hold, or a form's one file, with its name."""
    limited = _limited(request, "max_upload_bytes")
    if media_type(request) == "multipart/form-data":
        async with limited.form() as form:
            parts = [part for _, part in form.multi_items()]
            if len(parts) != 1 or not isinstance(parts[0], UploadFile):
                raise Refusal("invalid", "Send one file at a time, and settings in the query.", {"parameter": "files"})
            yield parts[0].filename or BODY, parts[0].file
        return
    with tempfile.SpooledTemporaryFile(2**24) as stream:
        async for block in limited.stream():
            stream.write(block)
        yield BODY, stream
