"""What the full-screen view shows, kept apart from how."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from canvhal.gateway.plan import Config
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.events import Event
from canvhal.gateway.vhal.labels import has_labels
from canvhal.host_tools.terminal.familiar import familiar_values
from canvhal.host_tools.terminal.output import dashboard_value, shown_value

_SECOND = 1_000_000_000
_TREND_STEP_NS = _SECOND // 2
_TREND_STEPS = 40
_BARS = "▁▂▃▄▅▆▇█"
_PAST_STATES = 8
MAX_INPUT_EVENTS = 200


def age_text(nanoseconds: int) -> str:
    seconds = max(0, nanoseconds) / 1e9
    if seconds < 99.5:
        return f"{seconds:.1f}s" if seconds < 9.95 else f"{seconds:.0f}s"
    return f"{seconds / 60:.0f}m" if seconds < 6000 else f"{seconds / 3600:.0f}h"


def _magnitude(value: Any) -> float | None:
    """Of a list, its last item: a wheel's ticks, or the vertical axis."""
    value = value[-1] if isinstance(value, list) and value else value
    return float(value) if isinstance(value, int | float) else None


@dataclass
class Row:
    config: Config
    area: int
    event: Event | None = None
    changed_ns: int = 0
    arrivals: deque[int] = field(default_factory=lambda: deque(maxlen=1000))
    trend: deque[float | None] = field(default_factory=lambda: deque(maxlen=_TREND_STEPS))
    # Newest first: each earlier state, and when it ended.
    states: deque[tuple[str, int]] = field(default_factory=lambda: deque(maxlen=_PAST_STATES))

    def __post_init__(self) -> None:
        self.key = self.config["id"], self.area
        self.name = printable(self.config["name"])
        self.area_name = catalogue.area_name(self.config["id"], self.area)
        # A curve of an enum's numbers would mean nothing.
        value_type = self.config["id"] & codes.TYPE_MASK
        is_amount = value_type in (codes.FLOAT, codes.FLOAT_VEC) or self.config["change_mode"] == codes.CONTINUOUS
        self.is_state = (
            value_type in (codes.BOOLEAN, codes.STRING)
            or has_labels(self.config["name"], self.config["labels"])
            or not (is_amount or self.config["unit"])
        )

    def note_state_ended(self, by: Event, now_ns: int) -> None:
        old = self.event
        if not self.is_state or self.config["is_event"] or old is None or old.value == by.value:
            return
        if not old.status_code:
            name = re.sub(r"^GEAR_(?=\D)", "", shown_value(old.value, old.label, ""))  # the column is narrow
            self.states.appendleft((name, by.time_ns))
        elif self.states:  # the wait for the first value is no gap
            # After a lost link, the value bears a time from the gap's start.
            self.states.appendleft(("unavailable", now_ns))

    def past(self, now_ns: int, width: int) -> str:
        """Such as "was NEUTRAL 9.5s ago ← REVERSE ← PARK", with as many whole parts as fit."""
        if not self.states:
            return ""
        (state, ended_ns), *earlier = self.states
        text = f"was {state}"
        for part in (f" {age_text(now_ns - ended_ns)}", " ago", *(f" ← {each}" for each, _ in earlier)):
            if len(text + part) > width:
                break
            text += part
        return text

    @property
    def is_stale(self) -> bool:
        return not self.config["is_event"] and (self.event is None or self.event.status_code != codes.AVAILABLE)

    @property
    def text(self) -> str:
        event = self.event
        if event is None or event.status_code:
            cause = event.reason.rpartition(": ")[2] if event else ""
            return printable(cause if "(" in cause else cause.removesuffix(")"))  # a deeper cause is in brackets
        return dashboard_value(self.config, event.value, event.label)

    def text_within(self, width: int) -> str:
        """In a narrow column, Android's unit gives way to the familiar ones."""
        text, event = self.text, self.event
        if len(text) <= width or event is None or event.status_code or event.label:
            return text
        others = familiar_values(self.config, event.value)
        shorter = (", ".join(others[:count]) for count in range(len(others), 0, -1))
        return next((each for each in shorter if len(each) <= width), text)

    def rate(self, now_ns: int) -> int:
        return sum(now_ns - time_ns < _SECOND for time_ns in self.arrivals)

    def sparkline(self, width: int) -> str:
        points = list(self.trend)[-width:]
        known = [point for point in points if point is not None]
        low, span = min(known, default=0), max(known, default=0) - min(known, default=0)
        return "".join(" " if point is None else _BARS[round((point - low) / (span or 1) * 7)] for point in points)


SORTS: dict[str, Callable[[Row, int], Any]] = {
    "profile": lambda row, now_ns: 0,
    "name": lambda row, now_ns: row.name,
    "stale first": lambda row, now_ns: not row.is_stale,
    "rate": lambda row, now_ns: -row.rate(now_ns),
    "last change": lambda row, now_ns: -row.changed_ns // _SECOND,
}


class Model:
    def __init__(self) -> None:
        self.rows: dict[tuple[int, int], Row] = {}
        self.input_events: deque[Event] = deque(maxlen=MAX_INPUT_EVENTS)
        self._trend_ns = 0

    def set_configs(self, configs: list[Config]) -> None:
        self.rows = {
            (config["id"], area["id"]): Row(config, area["id"]) for config in configs for area in config["areas"]
        }

    def take(self, events: list[Event], now_ns: int) -> None:
        for event in events:
            if row := self.rows.get((event.property_id, event.area)):
                if row.config["is_event"]:
                    self.input_events.append(event)
                if row.config["is_event"] or (row.event and row.event.value != event.value):
                    row.changed_ns = now_ns
                row.note_state_ended(event, now_ns)
                row.event = event
                row.arrivals.append(event.time_ns)
        if now_ns >= self._trend_ns:
            self._trend_ns = now_ns + _TREND_STEP_NS
            for row in self.rows.values():
                row.trend.append(_magnitude(row.event.value) if row.event and not row.config["is_event"] else None)

    def snapshot(self) -> "Model":
        copy = Model()
        copy.input_events = self.input_events.copy()
        copy.rows = {
            key: replace(row, arrivals=row.arrivals.copy(), trend=row.trend.copy(), states=row.states.copy())
            for key, row in self.rows.items()
        }
        return copy

    def visible(self, word: str, order: str, now_ns: int) -> list[Row]:
        rows = [row for row in self.rows.values() if word.casefold() in f"{row.name} {row.area_name}".casefold()]
        return sorted(rows, key=lambda row: SORTS[order](row, now_ns))


def detail_lines(row: Row, sources: Any, reason: str, now_ns: int) -> list[str]:
    config = row.config
    area = next(each for each in config["areas"] if each["id"] == row.area)
    facts = [f"0x{config['id']:08X}", catalogue.value_type_of(config["id"])]
    facts += [catalogue.names_by_value("VehiclePropertyChangeMode").get(config["change_mode"], "?")]
    facts += [catalogue.names_by_value("VehiclePropertyAccess").get(config["access"], "?")]
    facts += [f"{config['min_rate']:g}-{config['max_rate']:g} Hz"] * bool(config["max_rate"])
    facts += [f"{area['min']} to {area['max']}"] * (area["min"] is not None)
    facts += [f"config {config['config_array']}"] * bool(config["config_array"])
    state = f"UNAVAILABLE: {reason or (row.event.reason if row.event else 'waiting')}" if row.is_stale else row.text
    lines = [
        f"{row.name} {row.area_name}".strip(),
        state,
        *([row.past(now_ns, 200)] if row.states else []),
        " ".join(facts),
        *(sources if isinstance(sources, list) else []),
    ]
    return [printable(str(line)) for line in lines]
