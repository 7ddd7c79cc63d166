"""Reads back what `replay` and `watch` print as JSON lines or CSV."""

import csv
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import lines_of
from canvhal.host_tools.terminal.console import say

MAX_LINE = 1 << 16


class SavedEvent(NamedTuple):
    t: float
    property: str
    area: int
    value: Any
    label: str | None


def _csv_value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text.isupper() else text)
    except ValueError:
        return text


def _event(row: Any, is_csv: bool) -> SavedEvent:
    value = (_csv_value(row["value"]) if is_csv else row["value"]) if row["status"] == "AVAILABLE" else None
    event = SavedEvent(
        float(row["t"]), str(row["property"]), int(row["area"]), value, str(row.get("label") or "") or None
    )
    if not math.isfinite(event.t):
        raise ValueError
    return event


def _cells(line: str) -> list[str]:
    """Each line by itself, so that a stray quote spoils no other."""
    return next(csv.reader([line], strict=True)) if '"' in line else line.split(",")


def read_events(path: Path) -> Iterator[SavedEvent]:
    columns: list[str] | None = None
    first_skipped = skipped = 0
    for number, line in enumerate(map(str.strip, lines_of(path, MAX_LINE)), 1):
        if not line:
            continue
        if columns is None:
            header = line.replace('"', "")
            columns = header.split(",") if header.startswith("t,property,") else []
            if columns:
                continue
            if not line.startswith("{"):
                break
        try:
            row = dict(zip(columns, _cells(line), strict=False)) if columns else json.loads(line)
            yield _event(row, bool(columns))
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error):
            first_skipped, skipped = first_skipped or number, skipped + 1
    else:
        if skipped:
            say(f"{path}:{first_skipped}: not an event; {skipped} such lines were skipped")
        if columns is not None:
            return
    raise CanvhalError(f"{path}: this holds no saved events. If it is a CAN log, give --profile.")
