from typing import Annotated

import typer

from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import (
    AreaOption,
    EndpointArgument,
    PropertyArgument,
    SummaryFormat,
    SummaryFormatOption,
)

# A negative number is a value, not an option.
CONTEXT = {"ignore_unknown_options": True}


def command(
    endpoint: EndpointArgument,
    name: PropertyArgument,
    value: Annotated[str, typer.Argument(metavar="VALUE", help="A number, true or false, an enum name, or 1,2,3.")],
    area: AreaOption = None,
    style: SummaryFormatOption = SummaryFormat.table,
) -> None:
    """Ask for a property to change. Exits with 1 if the gateway refuses.

    \b
    Examples:
      canvhal set /dev/ttyUSB0 distance_display_units mile
      canvhal set unix:/tmp/car.sock HVAC_TEMPERATURE_SET 21.5 --area ROW_1_LEFT
    """
    import json

    from canvhal.gateway.link.client.client import Client
    from canvhal.host_tools.terminal.values import describe_refusal, find_area, parse_value, status_code_name

    with Client(endpoint) as client:
        config = client.wait_connected().config(name)
        area_id = find_area(config, area)
        status = client.set(config["id"], area_id, parse_value(config, value))
    status_name = status_code_name(status)
    if style is SummaryFormat.json:
        print(json.dumps({"property": config["name"], "area": area_id, "status": status_name}))
    elif not status:
        print(status_name)
    if status:
        say(f"{config['name']}: {describe_refusal(status)}")
        raise typer.Exit(1)
