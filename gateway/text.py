"""Text from outside: reading and decoding it however it was saved, and showing it without side effects."""

import codecs
import io
import os
from collections.abc import Iterator
from pathlib import Path

from canvhal.gateway.errors import CanvhalError


def unreadable(path: Path | str, error: OSError) -> CanvhalError:
    """Of a folder, Windows says that permission is denied."""
    return CanvhalError(f"{path}: {'Is a directory' if os.path.isdir(path) else error.strerror}")


def read_limited(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            # Windows commits all the memory that a read asks for. A pipe has no size, and a file may grow.
            size = os.fstat(file.fileno()).st_size
            data = file.read(min(size, limit) + 1)
            if size < len(data) <= limit:
                data += file.read(limit + 1 - len(data))
    except OSError as error:
        raise unreadable(path, error) from error
    if len(data) > limit:
        raise CanvhalError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return data


def sniff_encoding(head: bytes) -> str | None:
    """The encoding that a byte order mark, or the NULs of wide text, give away."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    even, odd = head[0:64:2], head[1:64:2]
    if odd and 0 not in even and odd.count(0) > len(odd) // 2:
        return "utf-16-le"
    if odd and 0 not in odd and even.count(0) > len(even) // 2:
        return "utf-16-be"
    return None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, as files that several people have edited mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("canvhal-cp1252", _as_cp1252)


def _errors_for(encoding: str) -> str:
    return "canvhal-cp1252" if encoding.startswith("utf-8") else "replace"


def decode_leniently(data: bytes, encoding: str) -> str:
    return data.decode(encoding, _errors_for(encoding))


def with_plain_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return with_plain_newlines(decode_leniently(data, sniff_encoding(data) or "utf-8"))


def lines_of(path: Path, longest: int) -> Iterator[str]:
    """As `decode_text`, for a file of any size. A line is cut at `longest` characters."""
    with path.open("rb") as file:
        encoding = sniff_encoding(file.peek(64)) or "utf-8"
        text = io.TextIOWrapper(file, encoding, _errors_for(encoding))
        while line := text.readline(longest):
            yield line
            while line and not line.endswith("\n"):
                line = text.readline(longest)


def printable(text: str, keep: str = "") -> str:
    """Spells out control characters, so that they cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or char in keep else char.encode("unicode_escape").decode() for char in text
    )
