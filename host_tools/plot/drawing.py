"""Draws properties on a shared time axis."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.host_tools.plot.panels import MAX_CURVES, TOO_MANY_CURVES, Panel, Track, items_of

_WHEELS = ("front left", "front right", "rear right", "rear left")
_LEGEND_ROWS, _LEGEND_COLUMNS = 6, 3


def _columns(track: Track) -> int:
    return max((len(items_of(value)) for value in track.values if value is not None), default=0)


def _draw_panel(axes: Axes, panel: Panel, start: float, end: float) -> None:
    names: dict[Any, str] = {}
    for track in panel.tracks.values():
        track.thin()
        names |= track.labels | {value: value for value in track.values if isinstance(value, str)}
    levels = {
        value: level for level, value in enumerate(sorted(names, key=lambda value: (isinstance(value, str), value)))
    }
    for area, track in panel.tracks.items():
        columns = _columns(track)
        is_ticks = panel.name == "WHEEL_TICK" and columns == 5
        for column in range(is_ticks, columns):
            points: list[tuple[float, float]] = []
            for time, value in zip(track.times, track.values, strict=True):
                item = items_of(value)[column] if value is not None and column < len(items_of(value)) else None
                if item is None and points:  # the last value held until now
                    points.append((time, points[-1][1]))
                points.append((time, math.nan if item is None else levels.get(item, math.nan) if levels else item))
            points += [] if panel.is_event else [(end, points[-1][1])]
            name = _WHEELS[column - 1] if is_ticks else f"{area} [{column}]" if columns > 1 else area
            style: dict[str, Any] = {"linestyle": "", "marker": "|"} if panel.is_event else {"linewidth": 1.2}
            # Steps for continuous values too: they come at each change, so a slope between two would be invented.
            axes.plot(*zip(*points, strict=True), label=name.strip(), drawstyle="steps-post", **style)
        edges = zip([start, *track.times], [*track.times, end], [None, *track.values], strict=True)
        gaps = [(first, last - first) for first, last, value in edges if value is None and not panel.is_event]
        axes.broken_barh(gaps, (0, 1), transform=axes.get_xaxis_transform(), color="red", alpha=0.12, linewidth=0)
    if levels:
        axes.set_yticks(list(levels.values()), [names[value] for value in levels])
        axes.set_ylim(-0.5, len(levels) - 0.5)
    axes.set_title(printable(panel.name) + f"  ({printable(panel.unit)})" * bool(panel.unit), loc="left", fontsize=9)
    axes.grid(alpha=0.25)
    named = sum(not str(line.get_label()).startswith("_") for line in axes.lines)
    if 0 < named <= _LEGEND_ROWS * _LEGEND_COLUMNS:
        columns = math.ceil(named / _LEGEND_ROWS)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False, ncols=columns)


def draw(panels: Iterable[Panel], title: str, output: Path, start: float, end: float) -> None:
    panels = list(panels)
    if sum(_columns(track) for panel in panels for track in panel.tracks.values()) > MAX_CURVES:
        raise CanvhalError(TOO_MANY_CURVES)
    # Names come from users' files: a $ in one must not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 8, "svg.fonttype": "none"}):
        figure = Figure(figsize=(10, 0.7 + 1.35 * len(panels)), layout="constrained")
        grid = figure.subplots(len(panels), sharex=True, squeeze=False)
        for axes, panel in zip(grid[:, 0], panels, strict=True):
            _draw_panel(axes, panel, start, end)
        grid[-1, 0].set_xlabel("seconds (shaded: unavailable)")
        grid[-1, 0].set_xlim(start, max(end, start + 0.001))
        figure.suptitle(printable(title))
        # Given the name, it would write an SVG with the system's line ends.
        figure.savefig(picture := io.BytesIO(), format=output.suffix[1:].lower(), dpi=100)
    output.write_bytes(picture.getvalue())
