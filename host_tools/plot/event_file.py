"""Reads back what `replay` and `watch` print as JSON lines or CSV."""

import csv
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import decode_text, read_limited
from canvhal.host_tools.terminal.console import say

MAX_BYTES = 512 << 20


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
    row = row if is_csv else json.loads(row)
    value = (_csv_value(row["value"]) if is_csv else row["value"]) if row["status"] == "AVAILABLE" else None
    event = SavedEvent(
        float(row["t"]), str(row["property"]), int(row["area"]), value, str(row.get("label") or "") or None
    )
    if not math.isfinite(event.t):
        raise ValueError
    return event


def read_events(path: Path) -> Iterator[SavedEvent]:
    lines = decode_text(read_limited(path, MAX_BYTES)).splitlines()
    first = next((line.strip() for line in lines if line.strip()), "")
    is_csv = first.replace('"', "").startswith("t,property,")
    if not is_csv and not first.startswith("{"):
        raise CanvhalError(f"{path}: this holds no saved events. If it is a CAN log, give --profile.")
    rows: Any = csv.DictReader(lines) if is_csv else lines
    skipped = []
    for number, row in enumerate(rows, 1 + is_csv):
        try:
            if is_csv or row.strip():
                yield _event(row, is_csv)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            skipped.append(number)
    if skipped:
        say(f"{path}:{skipped[0]}: not an event; {len(skipped)} such lines were skipped")
