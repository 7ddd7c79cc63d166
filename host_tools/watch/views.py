"""Chooses the view, and runs it."""

from collections.abc import Callable

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.terminal.abilities import has_escape_codes, is_interactive
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.formats import Format
from canvhal.host_tools.terminal.output import Printer
from canvhal.host_tools.watch.subscription import Subscription


def has_screen() -> bool:
    return is_interactive() and has_escape_codes()


def show_full_screen(
    client: Client,
    names: list[str],
    rate: float,
    is_over: Callable[[], bool],
    observe: Callable[[list[Event]], None] = lambda events: None,
) -> None:
    from canvhal.host_tools.watch.app import WatchApp

    app = WatchApp(client, names, rate, is_over, observe)
    problem = app.run()
    for note in app.notes:
        say(note)
    if problem:
        raise CanvhalError(problem)


def print_lines(
    client: Client,
    names: list[str],
    rate: float,
    is_over: Callable[[], bool],
    printer: Printer,
    origin_ns: int,
    choose: Callable[[list[Event]], list[Event]] = lambda events: events,
) -> None:
    """`origin_ns` is the table's time zero. Other formats are on the monotonic clock."""
    subscription = Subscription(client, names, rate)
    is_last = False
    while not is_last:
        is_last = is_over()  # what came until then is still printed
        configs = subscription.refresh()
        events = choose(client.take_events(0 if is_last else 0.02))
        printer.print_events(events, configs, origin_ns if printer.style is Format.table else 0)
