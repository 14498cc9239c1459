"""Decoding and matching text, once for every reader."""

import codecs
import unicodedata
from collections.abc import Sequence

from app.errors import Refusal, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    if data[1:4:2] == b"\0\0" and data[0]:
        return "utf-16-le"
    return "utf-16-be" if data[0:3:2] == b"\0\0" and data[1:2] != b"\0" else None


def undecodable(error: UnicodeDecodeError, name: str, encoding: str | None, lines_before: int = 0) -> Refusal:
    detail = (
        f"The byte 0x{error.object[error.start]:02X} is not {encoding or 'UTF-8'} text. Save the file as UTF-8, "
        "or name an uploaded file's code page in the query, such as encoding=cp1252."
    )
    return Refusal(
        "malformed", detail, {"file": name, "line": lines_before + error.object.count(b"\n", 0, error.start) + 1}
    )


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """Follows what the data marks, then `encoding`. A code page is never guessed."""
    encoding = marked_encoding(data) or encoding
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except UnicodeDecodeError as error:
        raise undecodable(error, name, encoding) from None
    except (LookupError, ValueError):
        raise Refusal("invalid", f"{quoted(encoding)} is not a known encoding.", {"parameter": "encoding"}) from None


def positions_by_name(names: Sequence[str]) -> dict[str, int]:
    """An accent may be part of its letter or follow it, as on macOS. Either spelling finds the name."""
    positions = {name: position for position, name in enumerate(names)}
    for name in [name for name in positions if not name.isascii()]:
        for form in ("NFC", "NFD"):
            positions.setdefault(unicodedata.normalize(form, name), positions[name])
    return positions
