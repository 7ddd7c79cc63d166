from typing import Annotated

import typer

from canvhal.gateway import system
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.formats import Format
from canvhal.host_tools.terminal.options import RateOption, ViewOption, positive


def command(
    style: ViewOption = None,
    rate: RateOption = None,
    speed: Annotated[float, typer.Option(metavar="X", callback=positive, help="Times real time.")] = 1,
) -> None:
    """Drive a simulated car through the whole gateway, and show its values.

    Its frames pass the ring, the decoder, the engine and a serial link on a pseudo-terminal.
    Piped, it tells the drive in a few lines. With --rate, jsonl or csv it prints every value.

    \b
    Example:
      canvhal demo --format jsonl --rate 100
    """
    from canvhal.gateway.link.client.client import Client
    from canvhal.gateway.vhal.events import Event
    from canvhal.host_tools.demo.serving import demo_gateway
    from canvhal.host_tools.demo.story import Story
    from canvhal.host_tools.terminal.output import Printer
    from canvhal.host_tools.watch import views

    is_story = rate is None and style in (None, Format.table)

    def choose(events: list[Event]) -> list[Event]:
        story.observe(events)
        if is_story:
            return story.news(events)
        # Before the first frame and after the last there is nothing to show.
        return [each for each in events if not each.reason.endswith("never seen") and "link down" not in each.reason]

    say("A simulated drive: start, reverse, drive, a tunnel, a puncture, park.")
    with demo_gateway(speed) as (port, is_running), Client(port) as client:
        story = Story(client.wait_connected().configs, speed)
        if style is None and views.has_screen():
            views.show_full_screen(client, [], rate or 100, lambda: not is_running(), story.observe)
        else:
            printer = Printer(style or Format.table, is_dashboard=is_story)
            origin_ns = 0 if is_story else system.monotonic_ns()
            views.print_lines(client, [], rate or 0, lambda: not is_running(), printer, origin_ns, choose)
        ending = "The drive was stopped." if is_running() else "The drive is over."
    say("\n".join([ending, *story.summary(client.session.counters)]))
