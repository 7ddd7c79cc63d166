"""PEAK's TRC, versions 1.0 to 2.1."""

import re

from canvhal.gateway.frames.logs.formats.lines import (
    LENGTH_OF_DLC,
    NUMBER,
    Format,
    Line,
    frame_line,
    nanoseconds,
    payload,
)
from canvhal.gateway.frames.ring import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE

# PEAK's letters: Number, time Offset, Type, Bus, Id, Direction, Reserved, Length or its code, Data.
_COLUMNS = {"1.0": "NOILD", "1.1": "NOTILD", "1.2": "NOBTILD", "1.3": "NOBTIRLD", "2.0": "NOTIDLD", "2.1": "NOTBIDRLD"}
_FLAGS = {"rx": 0, "tx": 0, "dt": 0, "rr": REMOTE, "fd": FD, "fe": FD}
_FLAGS |= dict.fromkeys(("fb", "bi"), FD | BITRATE_SWITCH)
_ERRORS = ("er", "error")
_EVENTS = ("st", "ec", "ev", "warng")


class _Parser:
    def __init__(self, columns: str) -> None:
        self._columns = columns

    def parse(self, text: str) -> Line | None:
        if text.startswith(";"):
            return None
        words = text.lower().split()
        cells = dict(zip(self._columns, words, strict=False))
        kind, channel = cells.get("T", "rx"), f"can{int(cells.get('B', '1').replace('-', '1')) - 1}"
        if kind in _EVENTS or cells.get("I") == "ffffffff":
            return None
        time_ns = nanoseconds(cells.get("O", ""), 6)
        if kind in _ERRORS:
            return frame_line(time_ns, channel, 0, b"", ERROR)
        if kind not in _FLAGS or len(words) < len(self._columns) - 1:
            raise ValueError("the line is cut")
        flags, data = _FLAGS[kind] | EXTENDED * (len(cells["I"]) > 4), words[len(self._columns) - 1 :]
        length = int(cells["L"])
        if length < len(LENGTH_OF_DLC) and length != len(data):
            length = LENGTH_OF_DLC[length] if flags & FD else min(length, 8)
        if kind == "rr" or data == ["rtr"]:
            flags, length = flags | REMOTE, 0
        if any(len(word) != 2 for word in data[:length]):
            raise ValueError("a byte is cut")
        return frame_line(time_ns, channel, int(cells["I"], 16), payload(data, length), flags)


def recognise(lines: list[str]) -> Format | None:
    text = "\n".join(lines)
    listed = re.search(r"(?im)^;\$COLUMNS=([A-Z,]+)", text)
    version = re.search(r"(?im)^;\$FILEVERSION=(\d\.\d)", text)
    columns = listed[1].upper().replace(",", "") if listed else _COLUMNS.get(version[1]) if version else None
    if not version and (old := re.search(rf"(?im)^\d+\)\s+{NUMBER}\s+([rt]x\s+)?[0-9a-f]{{4,8}}\s+\d\b", text)):
        columns = _COLUMNS["1.1" if old[1] else "1.0"]
    is_usable = columns and {"O", "I", "L"} <= set(columns) and columns.endswith("D")
    return Format(_Parser(columns).parse) if columns and is_usable else None
