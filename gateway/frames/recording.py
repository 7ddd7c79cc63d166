"""Keeps raw frames as a `candump -L` log, rotated by size. Its thread takes every wait for the disk."""

import logging
import os
import re
import threading
import time
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway._native import ffi, lib
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.storage import sync

log = logging.getLogger(__name__)

RING_FRAMES = 1 << 16
_WRITE_EVERY_S = 0.2
_SYNC_EVERY_S = 0.6
_CHUNK = 1 << 16


def parse_size(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?)\s*([kmg]?)(?:i?b)?", text.strip().lower())
    size = round(float(found[1]) * 1024 ** " kmg".index(found[2] or " ")) if found else 0
    if size < 1024:
        raise CanvhalError(f"'{text}' is no size of at least 1 KiB. Write one such as 500K, 10M or 1G.")
    return size


class Recorder:
    """The newest frames are at `path`. Earlier ones are beside it, as NAME.000001.log and so on."""

    def __init__(
        self, path: Path, channels: list[str], max_size: int, keep: int | None, ring: Ring | None = None
    ) -> None:
        """`keep` is the number of files, the newest included. `ring` is for a bus that is open already."""
        self.ring = ring or Ring(RING_FRAMES)
        self.frames = 0
        self.problem = ""
        self._path, self._max_size, self._keep = path, max_size, keep
        self._names = ffi.new("cv_candump *")
        for number, name in enumerate(channels):
            self._names.channels[number] = re.sub(r"[^!-~]", "_", name)[-lib.CV_MAX_CHANNEL_NAME :].encode()
        # Fixed, so that the log runs evenly when the wall clock is set.
        self._offset_ns = max(0, time.time_ns() - system.monotonic_ns())
        self._descriptor: int | None = None
        self._size = self._unwritten = 0
        self._write(b"")
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="canvhal-recorder", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        return self.ring.lost + self._unwritten

    def now_ns(self) -> int:
        """On the log's clock."""
        return system.monotonic_ns() + self._offset_ns

    def close(self) -> None:
        self._is_closed.set()
        self._thread.join()

    def _earlier_files(self) -> list[tuple[int, Path]]:
        pattern = re.compile(rf"{re.escape(self._path.stem)}\.(\d{{6,}}){re.escape(self._path.suffix)}")
        files = self._path.parent.iterdir()
        return sorted((int(found[1]), file) for file in files if (found := pattern.fullmatch(file.name)))

    def _rotate(self) -> int:
        path = self._path
        self._close_file()
        try:
            if path.is_file() and path.stat().st_size:
                number = max(self._earlier_files(), default=(0, path))[0] + 1
                path.rename(path.with_name(f"{path.stem}.{number:06}{path.suffix}"))
            self._size = 0
            for _, old in self._earlier_files()[: 1 - self._keep or None] if self._keep else []:
                old.unlink()
        except OSError as error:
            # While a viewer has a file open, the log grows past its limit. An earlier run's log is never added to.
            if not system.is_held_open(error) or (path.exists() and not self._size):
                raise
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | system.O_BINARY, 0o644)
        with suppress(OSError):  # the new name must outlive a power cut too
            sync(path.parent)
        return self._descriptor

    def _sync(self) -> None:
        with suppress(OSError):
            if self._descriptor is not None:
                os.fsync(self._descriptor)

    def _close_file(self) -> None:
        self._sync()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _write(self, lines: bytes) -> None:
        try:
            descriptor = self._descriptor
            if descriptor is None or self._size + len(lines) > self._max_size:
                descriptor = self._rotate()
            if os.write(descriptor, lines) < len(lines):
                os.ftruncate(descriptor, self._size)  # no half line
                raise OSError("the disk is full")
        except OSError as error:
            self._unwritten += lines.count(b"\n")
            if not self.problem:
                log.warning("%s: %s; frames are not recorded meanwhile", self._path, error.strerror or error)
            self.problem = error.strerror or str(error)
        else:
            self.problem = ""
            self._size += len(lines)
            self.frames += lines.count(b"\n")

    def _run(self) -> None:
        text = ffi.new("char[]", min(_CHUNK, max(512, self._max_size // 8)))
        synced_at, synced_frames, is_last = system.monotonic(), 0, False
        while not is_last:
            is_last = self._is_closed.wait(_WRITE_EVERY_S)
            while size := lib.cv_candump_write(self._names, self.ring.pointer, self._offset_ns, text, len(text)):
                self._write(ffi.buffer(text, size)[:])
            if self.frames > synced_frames and system.monotonic() - synced_at > _SYNC_EVERY_S:
                synced_at, synced_frames = system.monotonic(), self.frames
                self._sync()
        with suppress(OSError):
            self._close_file()
