"""The CSV of SavvyCAN and of python-can, also as a spreadsheet saves them again."""

import base64
import csv
import re

from canvhal.gateway.frames.logs.formats.lines import ERROR_ID_FLAG, Format, Line, frame_line, nanoseconds, payload
from canvhal.gateway.frames.ring import ERROR, EXTENDED, REMOTE

_SAVVYCAN = {"timestamp", "id", "len", "d1"}
_PYTHON_CAN = {"timestamp", "arbitrationid", "extended", "dlc", "data"}
# Spreadsheets translate these two words.
_TRUTH = dict.fromkeys(("1", "true", "wahr", "vrai", "vero", "verdadero", "waar"), True)
_TRUTH |= dict.fromkeys(("0", "false", "falsch", "faux", "falso", "onwaar"), False)


def _cells(text: str, separator: str) -> list[str]:
    try:
        return [cell.strip().removeprefix("'") for cell in next(csv.reader([text], delimiter=separator), [])]
    except csv.Error as error:
        raise ValueError(str(error)) from None


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell).lower() for cell in cells]


def _flag(cell: str) -> bool:
    if cell.lower() not in _TRUTH:
        raise ValueError("neither true nor false")
    return _TRUTH[cell.lower()]


def _ungrouped(number: str) -> str:
    """Without the thousands separators that a spreadsheet may have added to a whole number."""
    return re.sub(r"\D", "", number) if re.fullmatch(r"\d{1,3}([,.' \xa0\u202f])\d{3}(\1\d{3})+", number) else number


class _Parser:
    def __init__(self, names: list[str], separator: str) -> None:
        self._names = names
        self._separator = separator

    def parse(self, text: str) -> Line | None:
        cells = _cells(text, self._separator)
        if not any(cells) or _names(cells) == self._names:
            return None
        row = dict(zip(self._names, cells, strict=False))
        try:
            return self._savvycan(row, cells) if "d1" in self._names else self._python_can(row)
        except KeyError:
            raise ValueError("the row is cut") from None

    def _savvycan(self, row: dict[str, str], cells: list[str]) -> Line:
        stamp, frame_id, length = _ungrouped(row["timestamp"]), int(row["id"], 16), int(row["len"])
        is_extended = _flag(row["extended"]) if "extended" in self._names else frame_id > 0x7FF
        flags = ERROR if frame_id & ERROR_ID_FLAG else EXTENDED * is_extended
        first = self._names.index("d1")
        named = [cells[self._names.index(f"d{n}")] for n in range(1, 9) if n <= length and f"d{n}" in row]
        data = payload(named + cells[first + 8 :] * (len(named) == 8), length)
        # Microseconds, unless SavvyCAN was set to show seconds.
        time_ns = nanoseconds(stamp, 3 if stamp.lstrip("-").isdigit() else 9)
        return frame_line(time_ns, f"can{int(row.get('bus') or 0)}", frame_id & ~ERROR_ID_FLAG, data, flags)

    def _python_can(self, row: dict[str, str]) -> Line:
        stamp = row["timestamp"].replace(",", ".")
        # Python writes small numbers with an exponent. A large one with it has been rounded.
        time_ns = round(float(stamp) * 1e9) if re.fullmatch(r"[\d.]+[eE]-\d+", stamp) else nanoseconds(stamp)
        flags = ERROR if _flag(row.get("error", "0")) else EXTENDED * _flag(row["extended"])
        flags |= REMOTE * _flag(row.get("remote", "0"))
        data = base64.b64decode(row.get("data", ""), validate=True)
        if len(data) < min(int(row["dlc"]), 8) and not flags & (REMOTE | ERROR):
            raise ValueError("too few bytes")
        return frame_line(time_ns, "can0", int(row["arbitrationid"], 0), data, flags)


def recognise(lines: list[str]) -> Format | None:
    for number, line in enumerate(lines[:50]):
        for separator in ",;\t|" if "stamp" in line.lower() and "\r" not in line else "":
            names = _names(_cells(line, separator))
            if set(names) >= _SAVVYCAN or set(names) >= _PYTHON_CAN:
                return Format(_Parser(names, separator).parse, number + 1)
    return None
