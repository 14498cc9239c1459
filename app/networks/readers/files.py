"""Uploaded files, and unpacking the archives among them."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from app.errors import Refusal, Where
from app.settings import Settings

_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DEEPEST = 3


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    archived: bool = False

    def at(self, line: int) -> Where:
        return {"file": self.name, "line": line}

    def text(self) -> io.TextIOWrapper:
        """The lines of a UTF-8 file, whichever way they end."""
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8")


def unpack(files: list[File], limits: Settings) -> list[File]:
    unpacked = 0

    def read(stream: io.BufferedIOBase, name: str) -> bytes:
        nonlocal unpacked
        data = io.BytesIO()
        while block := stream.read(2**22):
            unpacked += data.write(block)
            limits.check("max_unpacked_bytes", unpacked, "bytes once unpacked", {"file": name})
        return data.getvalue()

    def members(file: File) -> Iterator[File]:
        packed = io.BytesIO(file.data)
        if file.data.startswith(b"PK"):
            with zipfile.ZipFile(packed) as archive:
                total = sum(entry.file_size for entry in archive.infolist())
                limits.check("max_unpacked_bytes", total, "bytes once unpacked", {"file": file.name})
                if "[Content_Types].xml" in archive.namelist() and not file.archived:
                    raise Refusal("unsupported_type", "Save this spreadsheet as CSV first.", {"file": file.name})
                for entry in archive.infolist():
                    hidden = PurePosixPath(entry.filename).name.startswith(".")
                    if not entry.is_dir() and not hidden:
                        with archive.open(entry) as member:
                            yield File(entry.filename, read(member, file.name), True)  # type: ignore[arg-type]
        else:
            with bz2.BZ2File(packed) if file.data.startswith(b"BZh") else gzip.GzipFile(fileobj=packed) as stream:
                yield File(file.name, read(stream, file.name), file.archived)

    def opened(file: File, depth: int) -> list[File]:
        if depth == _DEEPEST or not file.data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b", b"BZh")):
            return [file]
        try:
            return [inner for member in members(file) for inner in opened(member, depth + 1)]
        except _DAMAGE as error:
            raise Refusal("malformed", f"The archive is damaged or cut short ({error}).", {"file": file.name}) from None

    return [inner for file in files for inner in opened(file, 0)]
