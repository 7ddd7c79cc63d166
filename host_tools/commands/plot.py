from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import needing_extra, say
from canvhal.host_tools.terminal.options import ChannelOption, OptionalProfileOption, PropertyOption, name_pairs

if TYPE_CHECKING:
    from canvhal.host_tools.plot.panels import Panels


def _from_log(panels: "Panels", path: str, profile: str, channels: dict[str, str]) -> tuple[float, float]:
    from contextlib import closing

    from canvhal.gateway.engine.core import Cell
    from canvhal.gateway.frames.logs.opening import names_in, open_log
    from canvhal.gateway.frames.replay import Replay
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.vhal.catalogue import area_name
    from canvhal.gateway.vhal.labels import labeller
    from canvhal.host_tools.plot.panels import Panel
    from canvhal.host_tools.replay.summary import summary_lines

    plan = load_plan(profile)
    for config in plan["configs"]:
        panels.declare(Panel(config["name"], config["unit"], config["is_event"]))
    with closing(Replay(plan, lambda: [open_log(path, names_in(plan["messages"]))], channels)) as replay:
        cells = replay.pipeline.engine.cells
        areas = [area_name(cell.config["id"], cell.area) for cell in cells]
        labellers = [labeller(cell.config["name"], cell.config["labels"]) for cell in cells]

        def add(cell: Cell, time_ns: int) -> None:
            label = labellers[cell.handle](cell.value)
            panels.add(cell.config["name"], areas[cell.handle], time_ns / 1e9, cell.value, label)

        for cell in cells:
            add(cell, 0)
        for _ in replay.steps(add):
            pass
        say("\n".join(summary_lines(replay, None if path == "-" else path)))
        return 0, replay.pipeline.decoder.now_ns / 1e9


def _from_events(panels: "Panels", path: str) -> tuple[float, float]:
    from functools import lru_cache

    from canvhal.gateway.vhal import catalogue
    from canvhal.host_tools.plot.event_file import read_events
    from canvhal.host_tools.plot.panels import Panel

    @lru_cache(maxsize=1024)
    def area_name(name: str, area: int) -> str:
        known = catalogue.properties().get(name)
        return catalogue.area_name(known.id, area) if known else str(area or "")

    first, last = float("inf"), float("-inf")
    for event in read_events(Path(path)):
        if event.property not in panels.by_name:
            panels.declare(Panel.of_android(event.property))
        panels.add(event.property, area_name(event.property, event.area), event.t, event.value, event.label)
        first, last = min(first, event.t), max(last, event.t)
    if not panels.by_name:
        raise CanvhalError(f"{path}: no line of it is an event")
    return first, last


def command(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A CAN log with --profile, or saved jsonl or csv.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png or .svg file.")],
    profile: OptionalProfileOption = None,
    names: PropertyOption = None,
    channel: ChannelOption = None,
    start: Annotated[float | None, typer.Option(metavar="SECONDS", help="The left edge.")] = None,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="The right edge.")] = None,
) -> None:
    """Plot properties on a shared time axis: by default speed, gear, wheel ticks, tires and night mode.

    \b
    Examples:
      canvhal plot drive.log.gz --profile ford-mustang-s550 --output drive.png
      canvhal plot events.jsonl --property ENGINE_RPM -o rpm.svg
    """
    with needing_extra("plot"):
        from canvhal.host_tools.plot.drawing import draw
    from canvhal.host_tools.plot.panels import MAX_PANELS, Panels

    if output.suffix.lower() not in (".png", ".svg"):
        raise CanvhalError(f"{output}: the name must end in .png or .svg")
    if channel and not profile:
        say("--channel names a channel of a CAN log, so it does nothing without --profile.")
    panels = Panels(names or [], start, end)
    first, last = (
        _from_log(panels, source, profile, name_pairs(channel, "--channel"))
        if profile
        else _from_events(panels, source)
    )
    chosen = panels.chosen(source)
    first, last = first if start is None else start, last if end is None else end
    if not 0 < len(chosen) <= MAX_PANELS or not -1e18 < first <= last < 1e18:
        raise CanvhalError(f"a plot needs 1 to {MAX_PANELS} properties, and a start before its end")
    draw(chosen, Path(source).name, output, first, last)
