from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.host_tools.terminal.console import needing_extra, say
from canvhal.host_tools.terminal.options import ChannelOption, OptionalProfileOption, PropertyOption, name_pairs

if TYPE_CHECKING:
    from canvhal.host_tools.plot.drawing import Panel

_USUAL = ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "WHEEL_TICK", "TIRE_PRESSURE", "NIGHT_MODE")


def _from_log(path: str, profile: str, channels: dict[str, str]) -> tuple[dict[str, "Panel"], float, float]:
    from contextlib import closing

    from canvhal.gateway.engine.core import Cell
    from canvhal.gateway.frames.logs.opening import open_log
    from canvhal.gateway.frames.replay import Replay
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.vhal.catalogue import area_name
    from canvhal.gateway.vhal.labels import labeller
    from canvhal.host_tools.plot.drawing import Panel
    from canvhal.host_tools.replay.summary import summary_lines

    plan = load_plan(profile)
    panels = {each["name"]: Panel(each["name"], each["unit"], each["is_event"]) for each in plan["configs"]}
    with closing(Replay(plan, lambda: [open_log(path)], channels)) as replay:
        cells = replay.pipeline.engine.cells
        areas = [area_name(cell.config["id"], cell.area) for cell in cells]
        labellers = [labeller(cell.config["name"], cell.config["labels"]) for cell in cells]

        def add(cell: Cell, time_ns: int) -> None:
            label = labellers[cell.handle](cell.value)
            panels[cell.config["name"]].add(areas[cell.handle], time_ns / 1e9, cell.value, label)

        for cell in cells:
            add(cell, 0)
        for _ in replay.steps(add):
            pass
        say("\n".join(summary_lines(replay, None if path == "-" else path)))
        return panels, 0, replay.pipeline.decoder.now_ns / 1e9


def _from_events(path: str) -> tuple[dict[str, "Panel"], float, float]:
    from canvhal.gateway.vhal import catalogue
    from canvhal.host_tools.plot.drawing import Panel
    from canvhal.host_tools.plot.event_file import read_events

    panels: dict[str, Panel] = {}
    events = list(read_events(Path(path)))
    for event in events:
        known = catalogue.properties().get(event.property)
        area = catalogue.area_name(known.id, event.area) if known else str(event.area or "")
        if event.property not in panels:
            panels[event.property] = Panel.of_android(event.property)
        panels[event.property].add(area, event.t, event.value, event.label)
    return panels, min((each.t for each in events), default=0), max((each.t for each in events), default=0)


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
        from canvhal.host_tools.plot.drawing import MAX_PANELS, draw

    if output.suffix.lower() not in (".png", ".svg"):
        raise CanvhalError(f"{output}: the name must end in .png or .svg")
    panels, first, last = (
        _from_log(source, profile, name_pairs(channel, "--channel")) if profile else _from_events(source)
    )
    by_folded = {name.casefold(): name for name in panels}
    for name in names or ():
        if name.casefold() not in by_folded:
            raise CanvhalError(f"{source} has no property '{name}'.{did_you_mean(name, panels)}")
    chosen = [by_folded[name.casefold()] for name in names or ()]
    chosen = chosen or [name for name in _USUAL if name in panels] or list(panels)[:MAX_PANELS]
    first, last = first if start is None else start, last if end is None else end
    if not 0 < len(chosen) <= MAX_PANELS or not -1e18 < first <= last < 1e18:
        raise CanvhalError(f"a plot needs 1 to {MAX_PANELS} properties, and a start before its end")
    draw((panels[name] for name in chosen), Path(source).name, output, first, last)
