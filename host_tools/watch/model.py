"""What the full-screen view shows, kept apart from how."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from canvhal.gateway.plan import Config
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.terminal.output import shown_value

_SECOND = 1_000_000_000
_TREND_STEP_NS = _SECOND // 2
_TREND_STEPS = 40
_BARS = "▁▂▃▄▅▆▇█"
MAX_INPUT_EVENTS = 200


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

    def __post_init__(self) -> None:
        self.key = self.config["id"], self.area
        self.name = printable(self.config["name"])
        self.area_name = catalogue.area_name(self.config["id"], self.area)

    @property
    def is_stale(self) -> bool:
        return not self.config["is_event"] and (self.event is None or self.event.status_code != codes.AVAILABLE)

    @property
    def text(self) -> str:
        event = self.event
        if event is None or event.status_code:
            return printable(event.reason.rpartition(": ")[2]) if event else ""
        return shown_value(event.value, event.label, self.config["unit"])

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
            key: replace(row, arrivals=row.arrivals.copy(), trend=row.trend.copy()) for key, row in self.rows.items()
        }
        return copy

    def visible(self, word: str, order: str, now_ns: int) -> list[Row]:
        rows = [row for row in self.rows.values() if word.casefold() in f"{row.name} {row.area_name}".casefold()]
        return sorted(rows, key=lambda row: SORTS[order](row, now_ns))


def detail_lines(row: Row, sources: Any, reason: str) -> list[str]:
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
        " ".join(facts),
        *(sources if isinstance(sources, list) else []),
    ]
    return [printable(str(line)) for line in lines]
