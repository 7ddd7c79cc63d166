"""BLF and MF4, read by python-can."""

import logging
import shutil
import tempfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.late_mf4 import mf4_reader
from canvhal.gateway.frames.logs.log_bytes import LogBytes
from canvhal.gateway.frames.python_can import frame_of
from canvhal.gateway.frames.ring import Ring

BLF_MAGIC = b"LOGG"
MF4_MAGIC = (b"MDF ", b"UnFinMF ")
_MAX_CHANNELS = 64
_LOOK_AHEAD = 2000


class BinaryReader:
    def __init__(self, source: LogBytes, head: bytes) -> None:
        import can

        self.name = source.name
        self.channels: list[str] = []
        self._source = source
        self._damage = ""
        self._count = 0
        is_blf = head.startswith(BLF_MAGIC)
        # Both readers want a real file, and asammdf writes to one that a logger left unfinished.
        self._copy = tempfile.NamedTemporaryFile(suffix=".blf" if is_blf else ".mf4")  # noqa: SIM115
        self._copy.write(head)
        shutil.copyfileobj(source, self._copy)
        self._size = self._copy.tell()
        self._copy.flush()
        self._copy.seek(0)
        file: Any = self._copy.file
        logging.getLogger("asammdf").disabled = True
        try:
            self._reader: Any = can.BLFReader(file) if is_blf else mf4_reader(self._copy.name)
        except NotImplementedError:
            raise CanvhalError(f"{self.name}: MF4 needs asammdf. In canvhal's folder: pip install '.[mf4]'") from None
        except Exception as error:
            raise CanvhalError(f"{self.name}: a damaged {'BLF' if is_blf else 'MF4'} file: {error}") from None
        if isinstance(self._reader, can.BLFReader) and self._reader.file_size > self._size:
            self._damage = f"the file is cut: it has {self._size} of {self._reader.file_size} bytes"
        self._is_blf = is_blf
        messages = self._until_damage()
        first = list(islice(messages, _LOOK_AHEAD))
        # MF4 counts buses from 1, but python-can writes them from 0.
        self._first_channel = 0 if is_blf or any(not message.channel for message in first) else 1
        self._messages = chain(first, messages)

    def _until_damage(self) -> Iterator[Any]:
        try:
            for message in self._reader:
                self._count += 1
                yield message
        except Exception as error:  # whatever the bytes make the reader raise
            self._damage = self._damage or f"damaged after frame {self._count}: {error or type(error).__name__}"

    @property
    def progress(self) -> float | None:
        return self._copy.tell() / self._size if self._is_blf and not self._copy.closed else None

    def fill(self, ring: Ring) -> bool:
        has_read = False
        for message in islice(self._messages, ring.room):
            has_read = True
            name = f"can{max(0, (message.channel or 0) - self._first_channel)}"
            if name not in self.channels:
                if len(self.channels) == _MAX_CHANNELS:
                    raise CanvhalError(f"{self.name}: more than the limit of {_MAX_CHANNELS} channels")
                self.channels.append(name)
            ring.push(frame_of(message, round(message.timestamp * 1e6) * 1000, self.channels.index(name)))
        return has_read

    def warnings(self) -> list[str]:
        return [f"{self.name}: {damage}" for damage in (self._source.damage, self._damage) if damage]

    def close(self) -> None:
        self._reader.stop()
        self._copy.close()
        self._source.close()
