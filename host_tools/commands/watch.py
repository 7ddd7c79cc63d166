from typing import Annotated

import typer

from canvhal.gateway import system
from canvhal.host_tools.terminal.formats import Format
from canvhal.host_tools.terminal.options import (
    ENDPOINT_FORMS,
    DurationOption,
    PropertyOption,
    RateOption,
    ViewOption,
)


def command(
    endpoint: Annotated[str | None, typer.Argument(metavar="[ENDPOINT]", help=ENDPOINT_FORMS)] = None,
    names: PropertyOption = None,
    rate: RateOption = None,
    duration: DurationOption = None,
    style: ViewOption = None,
) -> None:
    """Show a gateway's values as they come: full screen on a terminal, and as lines when piped.

    With no endpoint it finds the gateway on this machine (on Linux), or lists the serial ports.

    \b
    Examples:
      canvhal watch ssh://pi@car
      canvhal watch /dev/ttyUSB0 --property PERF_VEHICLE_SPEED --rate 100 --format jsonl
    """
    from canvhal.gateway.link.client.client import Client
    from canvhal.host_tools.terminal.output import Printer
    from canvhal.host_tools.watch import discovery, views

    is_full_screen = style is None and views.has_screen()
    with Client(endpoint or discovery.find_gateway()) as client:
        # The full screen can wait for a gateway, but ssh may need the terminal first.
        if not is_full_screen or client.endpoint.kind == "ssh":
            client.wait_connected()
        start_ns = system.monotonic_ns()

        def is_over() -> bool:
            return duration is not None and system.monotonic_ns() - start_ns >= duration * 1e9

        if is_full_screen:
            views.show_full_screen(client, names or [], rate or 0, is_over)
        else:
            printer = Printer(style or Format.table, is_dashboard=True)
            views.print_lines(client, names or [], rate or 0, is_over, printer, start_ns)
