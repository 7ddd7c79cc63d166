"""Collects what a plot shows, in memory that does not grow with the input."""

import math
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import catalogue, units

MAX_PANELS = 16
_MAX_AREAS, _MAX_NAMES, _MAX_PROPERTIES = 64, 256, 4096
_USUAL = ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "WHEEL_TICK", "TIRE_PRESSURE", "NIGHT_MODE")
# A long track is cut into this many stretches of time, a few for each pixel, and each keeps its extremes.
_STRETCHES = 4000
_THIN_BEYOND = 20_000


def items_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _telling(values: list[Any], places: list[int]) -> set[int]:
    """Of a stretch: its ends, each column's lowest and highest, each name, and a gap."""
    numbers = [at for at in places if values[at] is not None and not isinstance(values[at], str)]
    kept = {
        places[0],
        places[-1],
        *{values[at]: at for at in places if values[at] is None or isinstance(values[at], str)}.values(),
    }
    for column in range(max((len(items_of(values[at])) for at in numbers), default=0)):
        ranked = [(items[column], at) for at in numbers if column < len(items := items_of(values[at]))]
        kept |= {min(ranked)[1], max(ranked)[1]}
    return kept


@dataclass
class Track:
    """One area of a property. A value of None is unavailable."""

    times: list[float] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    labels: dict[Any, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    _thin_at: int = 5 * _THIN_BEYOND

    def add(self, time: float, value: Any) -> None:
        self.times.append(time)
        self.values.append(value)
        if len(self.times) > self._thin_at:
            self.thin()
            self._thin_at = max(self._thin_at, 2 * len(self.times))

    def thin(self) -> None:
        if len(self.times) <= _THIN_BEYOND:
            return
        times, first = self.times, min(self.times)
        width = (max(times) - first) / _STRETCHES or 1
        stretches = groupby(sorted(range(len(times)), key=times.__getitem__), lambda at: (times[at] - first) // width)
        kept = sorted(at for _, places in stretches for at in _telling(self.values, list(places)))
        self.times, self.values = [times[at] for at in kept], [self.values[at] for at in kept]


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
        track.add(time, value)
        return track


class Panels:
    """Keeps only the properties and the time that will be drawn."""

    def __init__(self, wanted: list[str], start: float | None, end: float | None) -> None:
        self.by_name: dict[str, Panel] = {}
        self._wanted = [name.casefold() for name in wanted]
        self._start, self._end = -math.inf if start is None else start, math.inf if end is None else end
        self._kept: dict[str, Panel] = {}

    def declare(self, panel: Panel) -> None:
        name = panel.name
        if len(self.by_name) == _MAX_PROPERTIES:
            raise CanvhalError(f"there are more than the limit of {_MAX_PROPERTIES} properties")
        self.by_name[name] = panel
        if name.casefold() in self._wanted if self._wanted else name in _USUAL or len(self.by_name) <= MAX_PANELS:
            self._kept[name] = panel

    def add(self, name: str, area: str, time: float, value: Any, label: str | None) -> None:
        if (panel := self._kept.get(name)) and (time <= self._end or area not in panel.tracks):
            track = panel.add(area, time, value, label)
            if time < self._start and len(track.times) > 1 and track.times[-2] <= time:  # only the last one shows
                del track.times[-2], track.values[-2]

    def chosen(self) -> list[Panel]:
        by_folded = {name.casefold(): panel for name, panel in self._kept.items()}
        usual = [self._kept[name] for name in _USUAL if name in self._kept]
        return [by_folded[name] for name in self._wanted] or usual or list(self._kept.values())
