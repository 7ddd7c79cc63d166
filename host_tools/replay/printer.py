"""Prints a replay's values, flat out or at a pace."""

import sys
import time

from canvhal.gateway import system
from canvhal.gateway.engine.core import Cell
from canvhal.gateway.frames.replay import LONGEST_PAUSE_NS, Listener, Replay
from canvhal.host_tools.terminal.console import progress_bar
from canvhal.host_tools.terminal.formats import Format
from canvhal.host_tools.terminal.output import Printer
from canvhal.host_tools.terminal.short_names import config_to_read

# Lines held before they are written; a long stretch at --rate must not pile up.
_MAX_HELD_LINES = 4096


def _paced(listener: Listener, printer: Printer, speed: float) -> Listener:
    due, previous_ns = system.monotonic(), None

    def wait_then_tell(cell: Cell, time_ns: int) -> None:
        nonlocal due, previous_ns
        if previous_ns is not None and 0 < time_ns - previous_ns < LONGEST_PAUSE_NS:
            due += (time_ns - previous_ns) / 1e9 / speed
            printer.flush()
            time.sleep(max(0, due - system.monotonic()))
        previous_ns = max(time_ns, previous_ns or 0)
        listener(cell, time_ns)

    return wait_then_tell


def print_replay(
    replay: Replay, style: Format, rate: float | None = None, names: list[str] | None = None, speed: float | None = None
) -> None:
    printer, configs = Printer(style), replay.pipeline.plan["configs"]
    wanted = {config_to_read(configs, name, "the profile")["id"] for name in names or ()}
    makers = [
        printer.maker(cell.config, cell.area) if not wanted or cell.config["id"] in wanted else None
        for cell in replay.pipeline.engine.cells
    ]
    lines = printer.lines

    def print_cell(cell: Cell, time_ns: int) -> None:
        if make := makers[cell.handle]:
            lines.append(make(time_ns, cell.status, cell.value, cell.reason))
            if len(lines) > _MAX_HELD_LINES:
                printer.flush()

    with progress_bar(replay.log.name, enabled=not sys.stdout.isatty()) as report:
        for _ in replay.steps(_paced(print_cell, printer, speed) if speed else print_cell, rate):
            printer.flush()
            report(replay.log.progress)
