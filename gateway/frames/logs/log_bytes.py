"""A log's bytes, from a file, a pipe or an archive: unpacked, and as far as they are whole."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.packing import BLOCK, Damage, packing_of, unpacked
from canvhal.gateway.text import unreadable

_LONGEST_MAGIC = 8
_MAX_LAYERS = 3
# Deflate cannot reach this ratio, and no recording comes near it.
MAX_RATIO, FREE_EXPANSION = 1100, 64 << 20
MAX_COPY = 16 << 30


class Expansion:
    """Bounds what one file unpacks to, over all its layers and members."""

    def __init__(self) -> None:
        self.packed = 0
        self._unpacked = 0

    def count(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > FREE_EXPANSION + MAX_RATIO * self.packed:
            raise Damage(
                f"it unpacks to more than the limit of {FREE_EXPANSION >> 20} MiB plus {MAX_RATIO} times its size. "
                "If it is a log, unpack it first"
            )

    def counted(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self.count(len(block))
            yield block


class PipeCopy(str):
    """The path of a file that holds what came through a pipe. Messages name the pipe."""

    pipe: str


class LogBytes:
    def __init__(self, path: str, member: tuple[Iterator[bytes], Expansion] | None = None) -> None:
        """For a member of an archive, `path` only names it."""
        given = path.pipe if isinstance(path, PipeCopy) else path
        self.name = "standard input" if given == "-" else given
        # What ended the data early, if anything did.
        self.damage = ""
        self._files = ExitStack()
        self._plain_file: IO[bytes] | None = None
        self._size = self._taken = 0
        self._blocks, self.expansion = member or (self._open(path), Expansion())
        # The first bytes, enough to tell a format by. `read` gives them too.
        self.head = self._peek()
        for _ in range(_MAX_LAYERS):
            if packing := packing_of(self.head):
                self._blocks, self._plain_file = self.expansion.counted(unpacked(packing, self._blocks)), None
                self.head = self._peek()
        if packing_of(self.head):
            self.head, self._blocks, self.damage = b"", iter(()), f"it is packed more than {_MAX_LAYERS} times over"

    def _open(self, path: str) -> Iterator[bytes]:
        try:
            file = open(sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-")  # noqa: SIM115
        except OSError as error:
            raise unreadable(path, error) from error
        self._files.enter_context(file)
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):
            self._size, self._plain_file = status.st_size, None if file.tell() else file
        return self._blocks_of(file)

    def _blocks_of(self, file: IO[bytes]) -> Iterator[bytes]:
        while block := file.read(BLOCK):
            self._taken += len(block)
            self.expansion.packed = max(self.expansion.packed, self._taken)
            yield block

    def _peek(self) -> bytes:
        head = b""
        while len(head) < _LONGEST_MAGIC and (more := self.read()):
            head += more
        self._blocks = chain([head] if head else [], self._blocks)
        return head

    @property
    def progress(self) -> float | None:
        return min(1, self._taken / self._size) if self._size else None

    def read(self, _size: int = BLOCK) -> bytes:
        """About BLOCK bytes at most, and none only at the end."""
        try:
            return next(self._blocks, b"")
        except (Damage, OSError) as error:
            self.damage = self.damage or getattr(error, "strerror", None) or str(error)
            self._blocks = iter(())
            return b""

    def temporary_file(self) -> IO[bytes]:
        """It lasts as long as this is open."""
        import tempfile

        return self._files.enter_context(tempfile.TemporaryFile())

    def as_file(self) -> IO[bytes]:
        """Instead of `read`, for formats that point back and forth. What is packed or piped is copied to disk."""
        if self._plain_file:
            self.expansion.packed = self._size
            return self._plain_file
        try:
            copy = self.temporary_file()
            while block := self.read():
                copy.write(block)
                if copy.tell() > MAX_COPY:
                    raise CanvhalError(f"{self.name}: over the limit of {MAX_COPY >> 30} GiB. Give it as a plain file")
            copy.flush()
        except OSError as error:
            raise CanvhalError(f"{self.name}: no temporary copy can be made: {error.strerror}. Set TMPDIR") from None
        return copy

    def close(self) -> None:
        self._files.close()
