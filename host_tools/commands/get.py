from typing import Annotated

import typer

from canvhal.gateway import system
from canvhal.host_tools.terminal.options import AreaOption, EndpointArgument, ReportFormat, ShortPropertyArgument


def command(
    endpoint: EndpointArgument,
    name: ShortPropertyArgument,
    area: AreaOption = None,
    style: Annotated[ReportFormat, typer.Option("--format", "-f", help="json gives a line for each area.")] = (
        ReportFormat.table
    ),
) -> None:
    """Print a property's current value, in each of its areas. The table gives a state's age in seconds.

    \b
    Examples:
      canvhal get /dev/ttyUSB0 speed
      canvhal get ssh://pi@car TIRE_PRESSURE --area LEFT_FRONT --format json
    """

    from canvhal.gateway.link.client.client import Client, LinkError
    from canvhal.host_tools.terminal.formats import Format
    from canvhal.host_tools.terminal.output import Printer
    from canvhal.host_tools.terminal.short_names import config_to_read
    from canvhal.host_tools.terminal.values import find_area, status_code_name

    with Client(endpoint) as client:
        config = config_to_read(client.wait_connected().configs, name, f"the gateway at {client.endpoint.text}")
        printer = Printer(
            Format.jsonl if style is ReportFormat.json else Format(style), is_dashboard=True, shows_ages=True
        )
        for area_id in [each["id"] for each in config["areas"]] if area is None else [find_area(config, area)]:
            status, event = client.get(config["id"], area_id)
            if event is None:
                raise LinkError(f"{config['name']}: {status_code_name(status)}")
            if style is ReportFormat.table:
                event = event._replace(time_ns=system.monotonic_ns() - event.time_ns)
            printer.print_events([event], [config])
