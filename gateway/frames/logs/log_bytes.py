"""A log's bytes, from a file or a pipe: unzipped, and as far as they are whole."""

import os
import stat
import sys
import zlib

from canvhal.gateway.errors import CanvhalError

BLOCK = 1 << 18
_GZIP_MAGIC = b"\x1f\x8b"


class LogBytes:
    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        # What ended the data early, if anything did.
        self.damage = ""
        try:
            self._file = open(sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-")  # noqa: SIM115
        except OSError as error:
            raise CanvhalError(f"{path}: {error.strerror}") from error
        status = os.fstat(self._file.fileno())
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else 0
        self._taken = 0
        self._unused = b""
        while len(self._unused) < len(_GZIP_MAGIC) and (more := self._read_file()):
            self._unused += more
        # Not the gzip module: it drops the good data that it was holding when it meets a cut.
        self._inflater = zlib.decompressobj(31) if self._unused.startswith(_GZIP_MAGIC) else None

    @property
    def progress(self) -> float | None:
        return self._taken / self._size if self._size else None

    def _read_file(self) -> bytes:
        try:
            data = self._file.read(BLOCK) or b""
        except OSError as error:
            data, self.damage = b"", error.strerror or "it cannot be read"
        self._taken += len(data)
        return data

    def read(self, _size: int = BLOCK) -> bytes:
        """At most BLOCK bytes, and none only at the end."""
        while not self.damage:
            data, self._unused = self._unused or self._read_file(), b""
            if self._inflater is None:
                return data
            if self._inflater.eof:  # another member may follow, or padding
                if not data.strip(b"\0"):
                    return b""
                self._inflater = zlib.decompressobj(31)
            if text := self._inflate(self._inflater, data):
                return text
            if not data:
                self.damage = "the gzip stream is cut"
        return b""

    def _inflate(self, inflater: "zlib._Decompress", data: bytes) -> bytes:
        before = inflater.copy()
        try:
            text = inflater.decompress(data, BLOCK)
        except zlib.error as error:
            self.damage = f"the gzip stream is damaged, and what came before may be too ({error})"
            return _inflate_until_error(before, data)
        self._unused = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        return text

    def close(self) -> None:
        self._file.close()


def _inflate_until_error(inflater: "zlib._Decompress", data: bytes) -> bytes:
    text = bytearray()
    try:
        for at in range(0, len(data), 16):
            text += inflater.decompress(data[at : at + 16])
    except zlib.error:
        pass
    return bytes(text)
