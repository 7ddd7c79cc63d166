from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.formats import Format
from canvhal.host_tools.terminal.options import (
    BitrateOption,
    ChannelOption,
    DataBitrateOption,
    FormatOption,
    OptionalProfileOption,
    PropertyOption,
    RateOption,
    name_pairs,
    not_negative,
    positive,
)


def command(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help="CAN logs in a row, or - for standard input.")],
    profile: OptionalProfileOption = None,
    style: FormatOption = Format.table,
    rate: RateOption = None,
    names: PropertyOption = None,
    channel: ChannelOption = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", callback=not_negative, help="From this log time.")] = 0,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", callback=positive, help="To this log time.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end. Time keeps rising.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", callback=positive, help="Times real time. Default: flat out, or 1.")
    ] = None,
    serve: Annotated[
        list[str] | None, typer.Option(metavar="ENDPOINT", help="Serve the values, in real time, and print none.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="With --serve: start when a client has subscribed.")] = False,
    onto: Annotated[
        list[str] | None, typer.Option(metavar="[CHANNEL=]INTERFACE", help="Play the frames onto a CAN interface.")
    ] = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="Let --onto use an interface that is not virtual.")
    ] = False,
    bitrate: BitrateOption = None,
    data_bitrate: DataBitrateOption = None,
) -> None:
    """Turn CAN logs into property values, or play them onto a bus.

    \b
    Examples:
      canvhal replay drive.log.gz --profile ford-mustang-s550 --format jsonl
      canvhal replay drive.asc -p my-car.toml --start 60 --end 70 --property GEAR_SELECTION
      canvhal replay drive.log --profile my-car.toml --serve pty:/tmp/car --loop
      canvhal replay drive.log --onto vcan0
    """
    from canvhal.gateway.frames.replay import Window
    from canvhal.gateway.plan import NEVER_NS
    from canvhal.host_tools.replay.opening import check_paths, replaying

    window = Window(min(round(start * 1e9), NEVER_NS // 2), min(round((end or 1e10) * 1e9), NEVER_NS // 2))
    if window.start_ns >= window.end_ns:
        raise CanvhalError("--start must be before --end")
    if serve and (rate or names or onto):
        raise CanvhalError("--serve takes no --rate, --property or --onto: each client asks for what it wants")
    check_paths(logs, loop)
    if onto:
        from canvhal.host_tools.replay.onto import play

        if channel:
            say("--channel does nothing with --onto. To play one channel, write --onto CHANNEL=INTERFACE.")
        return play(logs, onto, allow_transmit, speed or 1, window, loop, bitrate, data_bitrate)
    if bitrate or data_bitrate:
        raise CanvhalError(f"{'--bitrate' if bitrate else '--data-bitrate'} is for the adapter of --onto")
    if profile is None:
        raise CanvhalError("give --profile. `canvhal profiles` lists the built-in ones, and `canvhal init` drafts one.")

    with replaying(logs, profile, name_pairs(channel, "--channel"), window, loop) as replay:
        if serve:
            from canvhal.gateway.link.transports.endpoint import parse_endpoint
            from canvhal.gateway.service.paced_replay import serve_replay

            serve_replay(replay, map(parse_endpoint, serve), speed or 1, wait).run()
        else:
            from canvhal.host_tools.replay.printer import print_replay

            print_replay(replay, style, rate, names, speed)
