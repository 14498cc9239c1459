"""A large file as blocks of whole lines in UTF-8."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from app.errors import Refusal, quoted
from app.settings import Settings
from app.text import marked_encoding, undecodable

_BLOCK_BYTES = 2**23
# The first block is read several times, for the file's habits.
_FIRST_BYTES = 2**17


def _line_count(data: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def text_blocks(stream: IO[bytes], name: str, encoding: str | None, limits: Settings) -> Iterator[tuple[int, bytes]]:
    """Each with the number of its first line. The stream may be gzipped."""
    rest, line = b"", 1
    pieces = _decoded(_unpacked(stream, name, limits), name, encoding, lambda: line - 1)
    for data in pieces:
        if b"\n" not in data and b"\r" in data[:-1]:
            data = data.replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if len(rest) > _BLOCK_BYTES:
            raise Refusal("malformed", "This line has no end, so the file is no table.", {"file": name, "line": line})
        block, rest = (b"".join((rest, memoryview(data)[:end])), data[end:]) if end else (b"", rest + data)
        if block:
            yield line, block
            line += _line_count(block)
    if rest.strip(b"\x1a \r"):
        yield line, rest + b"\n"


def _unpacked(stream: IO[bytes], name: str, limits: Settings) -> Iterator[bytes]:
    is_packed, total = stream.read(2) == b"\x1f\x8b", 0
    stream.seek(0)
    source = gzip.GzipFile(fileobj=stream, mode="rb") if is_packed else stream
    size = _FIRST_BYTES
    try:
        while data := source.read(size):
            size = _BLOCK_BYTES
            total += len(data) * is_packed
            limits.check("max_unpacked_bytes", total, "bytes once unpacked", {"file": name})
            yield data
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise Refusal("malformed", f"The archive is damaged or cut short ({error}).", {"file": name}) from None


def _decoded(pieces: Iterator[bytes], name: str, encoding: str | None, lines: Callable[[], int]) -> Iterator[bytes]:
    decoder = None
    for data in pieces:
        if decoder is None:
            encoding = marked_encoding(data) or encoding
            try:
                b"a".decode(encoding or "utf-8", "ignore")  # refuses the codecs that are not for text
                decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
            except (LookupError, ValueError):
                raise Refusal(
                    "invalid", f"{quoted(encoding)} is not a known encoding.", {"parameter": "encoding"}
                ) from None
        try:
            is_plain = encoding is None and data.isascii() and not decoder.getstate()[0]
            text = data if is_plain else decoder.decode(data).encode(errors="replace")
        except UnicodeDecodeError as error:
            raise undecodable(error, name, encoding, lines()) from None
        except UnicodeError as error:
            raise Refusal("malformed", f"This is not {encoding} text: {error}.", {"file": name}) from None
        yield text
