"""A log's signals as cantools and python-can read them. Nothing of canvhal takes part."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import can
import cantools
import numpy as np
from cantools.database.can import Database, Message
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def dbc_text(path: Path) -> str:
    """With the files that opendbc's templates import, but for those that only its scripts make."""
    text = path.read_text(encoding="utf-8", errors="replace")
    imports = [path.with_name(name) for name in re.findall(r'CM_ "IMPORT (.*?)"', text)]
    return "\n".join([*(dbc_text(each) for each in imports if each.exists()), text])


def load_dbc(path: Path) -> Database:
    """Only the layouts, if cantools refuses the file: opendbc has malformed comments and unflagged 29-bit ids."""
    text = dbc_text(path)
    try:
        database = cantools.database.load_string(text, "dbc", strict=False)
    except cantools.database.errors.UnsupportedDatabaseFormatError:
        layouts = "\n".join(re.findall(r"^\s*(?:BO|SG)_ .*", text, re.MULTILINE))
        layouts = re.sub(r"(?<=BO_ )\d+", lambda id_: str(int(id_[0]) | (int(id_[0]) > 0x7FF) << 31), layouts)
        database = cantools.database.load_string(layouts, "dbc", strict=False)
    assert isinstance(database, Database)
    return database


def _pgn(frame_id: int) -> int:
    return frame_id >> 8 & 0x3FFFF


class Decoded:
    """One channel of a log. Times are seconds since the log's first frame, and never fall."""

    def __init__(self, log: Path, channel: str, dbc: Path, is_j1939: bool = False) -> None:
        self.database = load_dbc(dbc)
        self._key = _pgn if is_j1939 else int
        self._frames = defaultdict[int, list[tuple[float, bytes]]](list)
        start, self.seconds = None, 0.0
        with can.LogReader(log) as reader:
            for frame in reader:
                start = frame.timestamp if start is None else start
                self.seconds = max(self.seconds, frame.timestamp - start)
                if frame.channel == channel:
                    self._frames[self._key(frame.arbitration_id)].append((self.seconds, bytes(frame.data)))
        self._decoded = dict[str, dict[str, list[tuple[float, float]]]]()

    def signals_of(self, message: Message) -> dict[str, list[tuple[float, float]]]:
        if message.name not in self._decoded:
            signals = self._decoded[message.name] = defaultdict(list)
            for time, data in self._frames[self._key(message.frame_id)]:
                with suppress(cantools.database.DecodeError):  # a multiplexer's value that the DBC lacks
                    for name, value in message.decode_simple(data, decode_choices=False, allow_truncated=True).items():
                        signals[name].append((time, float(value)))  # type: ignore[arg-type]
        return self._decoded[message.name]

    def series(self, name: str) -> tuple[Floats, Floats]:
        """The times and scaled values of `Message.Signal`."""
        message, signal = name.split(".")
        times, values = np.array(self.signals_of(self.database.get_message_by_name(message))[signal]).T
        return times, values
