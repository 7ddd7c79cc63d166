"""Prints values as JSON lines, CSV or a table."""

import csv
import io
import json
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from canvhal.gateway.plan import Config
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.catalogue import area_name
from canvhal.gateway.vhal.events import Event, status_name
from canvhal.gateway.vhal.labels import has_labels, labeller
from canvhal.host_tools.terminal.formats import Format

# Takes the time in nanoseconds, the status, the value and the reason for its absence.
LineMaker = Callable[[int, int, Any, str], str]

_HEADERS = {
    Format.jsonl: "",
    Format.csv: "t,property,area,status,value,label,reason\n",
}
_NUMBERS = (codes.INT32, codes.INT64, codes.INT32_VEC, codes.INT64_VEC, codes.FLOAT_VEC)
_MOST_FLOAT_TEXTS = 8192


def to_json(value: Any) -> str:
    """Bytes become a list of numbers."""
    return json.dumps(value, default=list)


def shown_value(value: Any, label: str | None, unit: str) -> str:
    """For people: rounded, with its name or its unit."""
    if label:
        return printable(label)
    if isinstance(value, list):
        value = [round(item, 3) for item in value]
    text = f"{value:.3f}" if isinstance(value, float) else value if isinstance(value, str) else to_json(value)
    return printable(f"{text} {unit}".rstrip())


def dashboard_value(config: Config, value: Any, label: str | None) -> str:
    """As `shown_value`, and then in the units that people read."""
    from canvhal.host_tools.terminal.familiar import familiar_values  # a replay starts sooner without it

    others = [] if label else familiar_values(config, value)
    return shown_value(value, label, config["unit"]) + f" ({', '.join(others)})" * bool(others)


def _table_header(shows_ages: bool) -> str:
    return f"{'AGE' if shows_ages else 'TIME':>12}  {'PROPERTY':<28} {'AREA':<12} VALUE\n"


def csv_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


class _FloatTexts(dict[float, str]):
    """A signal has few values, and to find a float's shortest digits takes ten times as long as to look them up."""

    def __missing__(self, value: float) -> str:
        text = repr(value)
        if value and len(self) < _MOST_FLOAT_TEXTS:  # as a key, -0.0 is 0.0
            self[value] = text
        return text


def _jsonl_maker(config: Config, area: int) -> LineMaker:
    middle = f', "property": {json.dumps(config["name"])}, "area": {area}, "status": '
    available = middle + '"AVAILABLE", "value": '
    is_labelled = has_labels(config["name"], config["labels"])
    label_of = labeller(config["name"], config["labels"])
    # Python writes numbers and lists of them just as JSON does, and several times faster.
    value_type = config["id"] & codes.TYPE_MASK
    encode = _FloatTexts().__getitem__ if value_type == codes.FLOAT else repr if value_type in _NUMBERS else to_json

    def line(time_ns: int, status: int, value: Any, reason: str) -> str:
        if status:
            rest = f'"{status_name(status)}", "value": null, "reason": {json.dumps(reason)}'
            return f'{{"t": {time_ns / 1e9}{middle}{rest}}}\n'
        if is_labelled and (label := label_of(value)):
            return f'{{"t": {time_ns / 1e9}{available}{encode(value)}, "label": {json.dumps(label)}}}\n'
        if 10**9 <= time_ns < 10**15:  # the same digits as the float's, which cost several times as much
            digits = str(time_ns)
            return f'{{"t": {digits[:-9]}.{digits[-9:].rstrip("0") or "0"}{available}{encode(value)}}}\n'
        return f'{{"t": {time_ns / 1e9}{available}{encode(value)}}}\n'

    return line


def _csv_maker(config: Config, area: int) -> LineMaker:
    label_of, name = labeller(config["name"], config["labels"]), csv_text(config["name"])

    def line(time_ns: int, status: int, value: Any, reason: str) -> str:
        shown = "" if status else csv_text(value) if isinstance(value, str) else to_json(value)
        row = io.StringIO()
        csv.writer(row, lineterminator="\n").writerow(
            [time_ns / 1e9, name, area, status_name(status), shown, csv_text(label_of(value) or ""), csv_text(reason)]
        )
        return row.getvalue()

    return line


def _table_maker(config: Config, area: int, is_dashboard: bool, shows_ages: bool) -> LineMaker:
    label_of = labeller(config["name"], config["labels"])
    middle = f"{printable(config['name']):<28} {area_name(config['id'], area):<12}"
    # A sample bears the time at which it was asked for, however old its frame is.
    is_age_unknown = shows_ages and config["change_mode"] == codes.CONTINUOUS

    def line(time_ns: int, status: int, value: Any, reason: str) -> str:
        if status:
            text = f"{status_name(status)} ({printable(reason)})"
        elif is_dashboard:
            text = dashboard_value(config, value, label_of(value))
        else:
            text = shown_value(value, label_of(value), config["unit"])
        if is_age_unknown and not status:
            return f"{'-':>12}  {middle} {text}\n"
        # A value from before the table's start is the one that held at its start.
        return f"{time_ns / 1e9 if time_ns > 0 else 0:12.3f}  {middle} {text}\n"

    return line


class Printer:
    """Collects lines, and writes them out at `flush`."""

    def __init__(self, style: Format, is_dashboard: bool = False, shows_ages: bool = False) -> None:
        """`is_dashboard` adds familiar units. It and `shows_ages` concern only a table."""
        self.style = style
        self._maker_for: Callable[[Config, int], LineMaker] = {Format.jsonl: _jsonl_maker, Format.csv: _csv_maker}.get(
            style, partial(_table_maker, is_dashboard=is_dashboard, shows_ages=shows_ages)
        )
        self._makers: dict[tuple[str, int], LineMaker] = {}
        self.lines = [_HEADERS.get(style, _table_header(shows_ages))]

    def maker(self, config: Config, area: int) -> LineMaker:
        key = config["name"], area
        if key not in self._makers:
            self._makers[key] = self._maker_for(config, area)
        return self._makers[key]

    def print_events(self, events: Iterable[Event], configs: Iterable[Config], origin_ns: int = 0) -> None:
        by_id = {config["id"]: config for config in configs}
        for event in events:
            make = self._makers.get((event.property, event.area))
            if make or event.property_id in by_id:
                make = make or self.maker(by_id[event.property_id], event.area)
                self.lines.append(make(event.time_ns - origin_ns, event.status_code, event.value, event.reason))
        self.flush()

    def flush(self) -> None:
        sys.stdout.write("".join(self.lines))
        sys.stdout.flush()
        self.lines.clear()
