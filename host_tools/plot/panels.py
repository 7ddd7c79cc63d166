"""Collects what a plot shows, in memory that does not grow with the input."""

import math
from dataclasses import dataclass, field
from itertools import groupby, zip_longest
from operator import itemgetter
from typing import Any

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.terminal.short_names import may_mean, whole_name

MAX_PANELS = 16
_MAX_AREAS, _MAX_NAMES, _MAX_PROPERTIES = 64, 256, 4096
_USUAL = ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "WHEEL_TICK", "TIRE_PRESSURE", "NIGHT_MODE")
# A long track is cut into this many stretches of time, a few for each pixel, and each keeps its extremes.
_STRETCHES = 4000
# The numbers and names that all tracks together may hold. Many curves get fewer stretches each.
_MOST_ITEMS = 600_000
MAX_CURVES = 2048
TOO_MANY_CURVES = f"a plot has at most {MAX_CURVES} curves, of areas and vectors' items. Choose fewer with --property."

_Point = tuple[float, Any]


def items_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _telling(points: list[_Point]) -> list[_Point]:
    """Of a stretch: its ends, its lowest and highest, each name, and a gap."""
    if len(points) <= 4:
        return points
    values = [value for _, value in points]
    kept = {0, len(points) - 1}
    kept |= {*{value: at for at, value in enumerate(values) if value is None or isinstance(value, str)}.values()}
    if numbers := [(value, at) for at, value in enumerate(values) if isinstance(value, int | float)]:
        kept |= {min(numbers)[1], max(numbers)[1]}
    result = [(at, points[at]) for at in kept]
    if places := [at for at, value in enumerate(values) if isinstance(value, list)]:
        # Each item has its extremes in another vector, so they are gathered into two that last no time.
        vectors, first = [values[at] for at in places], places[0]
        for pick, padding in ((min, math.inf), (max, -math.inf)):
            result.insert(0, (first, (points[first][0], list(map(pick, zip_longest(*vectors, fillvalue=padding))))))
        result += [] if first in kept else [(first, points[first])]
    return [point for _, point in sorted(result, key=itemgetter(0))]


@dataclass
class Track:
    """One area of a property. A value of None is unavailable."""

    times: list[float] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    labels: dict[Any, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)

    def thin(self, stretches: int = _STRETCHES) -> None:
        if len(self.times) <= 5 * stretches:
            return
        points = sorted(zip(self.times, self.values, strict=True), key=itemgetter(0))
        first, width = points[0][0], (points[-1][0] - points[0][0]) / stretches or 1
        groups = groupby(points, lambda point: (point[0] - first) // width)
        kept = [point for _, group in groups for point in _telling(list(group))]
        self.times, self.values = [time for time, _ in kept], [value for _, value in kept]


@dataclass
class Panel:
    name: str
    unit: str = ""
    is_event: bool = False
    tracks: dict[str, Track] = field(default_factory=dict)

    @classmethod
    def of_android(cls, name: str) -> "Panel":
        known = catalogue.properties().get(name)
        is_event = name.startswith("HW_")
        return cls(name, units.symbol(known.unit), is_event) if known else cls(name)

    def add(self, area: str, time: float, value: Any, label: str | None) -> Track:
        if area not in self.tracks:
            if len(self.tracks) == _MAX_AREAS:
                raise CanvhalError(f"{self.name} has more than the limit of {_MAX_AREAS} areas")
            self.tracks[area] = Track()
        track = self.tracks[area]
        # What is not a number is drawn by its name.
        is_numbers = isinstance(value, int | float) or (isinstance(value, list) and not label and not self.is_event)
        if value is not None and not (is_numbers and all(isinstance(item, int | float) for item in items_of(value))):
            value = printable(label or str(value))[:40]
            value = value if value in track.names or len(track.names) < _MAX_NAMES else "(others)"
            track.names.add(value)
        elif (label or isinstance(value, bool)) and len(track.labels) < _MAX_NAMES:
            track.labels[value] = printable(label or str(value).lower())
        track.times.append(time)
        track.values.append(value)
        return track


class Panels:
    """Keeps only the properties and the time that will be drawn."""

    def __init__(self, wanted: list[str], start: float | None, end: float | None) -> None:
        self.by_name: dict[str, Panel] = {}
        self._wanted = wanted
        self._start, self._end = -math.inf if start is None else start, math.inf if end is None else end
        self._kept: dict[str, Panel] = {}
        self._items, self._stretches = 0, _STRETCHES

    def declare(self, panel: Panel) -> None:
        name = panel.name
        if len(self.by_name) == _MAX_PROPERTIES:
            raise CanvhalError(f"there are more than the limit of {_MAX_PROPERTIES} properties")
        self.by_name[name] = panel
        # What a short name means is known only when all properties are.
        is_usual = name in _USUAL or len(self.by_name) <= MAX_PANELS
        if any(may_mean(given, name) for given in self._wanted) if self._wanted else is_usual:
            self._kept[name] = panel

    def add(self, name: str, area: str, time: float, value: Any, label: str | None) -> None:
        if (panel := self._kept.get(name)) and (time <= self._end or area not in panel.tracks):
            track = panel.add(area, time, value, label)
            if time < self._start and len(track.times) > 1 and track.times[-2] <= time:  # only the last one shows
                del track.times[-2], track.values[-2]
            self._items += len(value) + 1 if isinstance(value, list) else 1
            if self._items > _MOST_ITEMS:
                self._thin()

    def _thin(self) -> None:
        tracks = [track for panel in self._kept.values() for track in panel.tracks.values()]
        while self._stretches:
            for track in tracks:
                track.thin(self._stretches)
            self._items = sum(len(items_of(value)) or 1 for track in tracks for value in track.values)
            if self._items <= _MOST_ITEMS // 2:
                return
            self._stretches //= 2
        raise CanvhalError(TOO_MANY_CURVES)

    def chosen(self, source: str) -> list[Panel]:
        named = [self._kept[whole_name(given, self.by_name, source)] for given in self._wanted]
        usual = [self._kept[name] for name in _USUAL if name in self._kept]
        return named or usual or list(self._kept.values())
