"""The marks file: CSV, typed or saved from a spreadsheet."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Iterator
from math import inf
from pathlib import Path

from canvhal.gateway import code_pages
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import read_limited
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.marks.wording import parse_mark

MAX_BYTES = 1 << 20
MAX_MARKS = 2000
# The header is the format's version: another would have other columns.
_COLUMNS = ["t", "name", "value"]
_DELIMITERS = ",;\t"
_TIME = re.compile(r"(?:(\d{1,4}):(?=[0-5]\d(?!\d)))?(\d{1,12}(?:[.,]\d*)?|[.,]\d+) ?s?")
# A spreadsheet's #VALUE! or #N/A in place of a time is none.
_COMMENT = re.compile(r'[ "]*(?:sep=|#(?!(?:N/A|[A-Z/0]+[!?])"?[,;\t]+[^,;\t]))')
_STARTS_AS_A_MARK = re.compile(r'[ "]*[\d:.]+[^,;\t]*[,;\t]+[^,;\t]')
# A mark may be made just after the last frame.
_AFTER_THE_END_S = 1.0
_MOST_PROBLEMS = 20


def _is_header(cells: list[str]) -> bool:
    return {*_COLUMNS} <= {cell.strip().lower() for cell in cells}


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """With their lines, and without blank ones and comments."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(_DELIMITERS + ' "\x1a')]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    # A title may stand above the header.
    header = next((at for at, (_, line) in enumerate(lines) if _is_header(re.split(r'[,;\t"]', line))), 0)
    if not any(_STARTS_AS_A_MARK.match(line) for _, line in lines[:header]):
        lines = lines[header:]
    # A decimal comma may come before the first semicolon.
    delimiter = next((each for each in ";\t" if lines and lines[0][1].count(each) >= 2), ",")
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        yield number, [" ".join(cell.split()) for cell in cells]


def _seconds(text: str, duration: float) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise CanvhalError(f"'{text}' is no time. Write the seconds since the log's first frame, as in 4.7")
    seconds = 60 * int(match[1] or 0) + float(match[2].replace(",", "."))
    if seconds > duration + _AFTER_THE_END_S:
        raise CanvhalError(f"{text} is after the log's end. Times count from its first frame, up to {duration:.1f} s")
    return seconds


def _mark(cells: list[str], columns: list[str], duration: float) -> Mark:
    if any(cells[len(columns) :]):
        raise CanvhalError(f"it has more than {len(columns)} columns. Is there a decimal comma?")
    row = dict(zip(columns, cells, strict=False))
    if lacking := [name for name in _COLUMNS if not row.get(name)]:
        raise CanvhalError(f"'{lacking[0]}' is missing. A line has {','.join(_COLUMNS)}, as in 4.7,reverse,true")
    return parse_mark(_seconds(row["t"], duration), row["name"], row["value"])


def read_marks_text(path: Path) -> str:
    """`-` is standard input."""
    if str(path) != "-":
        return code_pages.decode(read_limited(path, MAX_BYTES)).text
    if len(data := sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b"") > MAX_BYTES:
        raise CanvhalError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
    return code_pages.decode(data).text


def read_marks(path: Path, duration: float = inf) -> list[Mark]:
    return parse_marks(read_marks_text(path), path, duration)


def parse_marks(text: str, path: Path, duration: float = inf) -> list[Mark]:
    """By time. `duration` is the log's."""
    rows, columns = list(_rows(text)), _COLUMNS
    if rows and _is_header(rows[0][1]):
        rows, columns = rows[1:], [cell.lower() for cell in rows[0][1]]
    if not 0 < len(rows) <= MAX_MARKS:
        raise CanvhalError(f"{path}: it has {len(rows)} marks, and needs 1 to {MAX_MARKS}, as in 4.7,reverse,true")
    marks, problems = [], list[str]()
    for line, cells in rows:
        try:
            marks.append(_mark(cells, columns, duration)._replace(line=line))
        except CanvhalError as error:
            problems.append(f"{path}:{line}: {error}")
        if len(problems) == _MOST_PROBLEMS:
            problems.append(f"{path}:{line}: the rest was not read")
            break
    if problems:
        raise CanvhalError("\n".join(problems))
    return sorted(marks, key=lambda mark: mark.t)


def marks_text(marks: Iterable[Mark]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [_COLUMNS, *((f"{mark.t:.3f}", mark.subject, mark.text) for mark in marks)]
    )
    return text.getvalue()
