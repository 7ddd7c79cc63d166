from canvhal.host_tools.terminal.options import EndpointArgument, SummaryFormat, SummaryFormatOption


def command(endpoint: EndpointArgument, style: SummaryFormatOption = SummaryFormat.table) -> None:
    """Show a gateway's health: buses, frame rates, losses, checksums, stale sources and the link.

    \b
    Examples:
      canvhal status ssh://pi@car
      canvhal status /dev/ttyUSB0 --format json
    """
    import json

    from canvhal.gateway.link.client.client import Client
    from canvhal.host_tools.terminal.health import status_lines

    with Client(endpoint) as client:
        statistics = client.wait_connected().statistics()
        own = client.session.counters
    print(json.dumps(statistics) if style is SummaryFormat.json else "\n".join(status_lines(statistics, own)))
