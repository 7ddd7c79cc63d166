from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import BitrateOption, DataBitrateOption, DurationOption, OptionalProfileOption


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="An earlier one is kept beside it.")],
    interfaces: Annotated[
        list[str] | None, typer.Argument(metavar="[INTERFACE]...", help="SocketCAN names, or DRIVER:CHANNEL.")
    ] = None,
    profile: OptionalProfileOption = None,
    max_size: Annotated[str, typer.Option(metavar="SIZE", help="Start another file at this size.")] = "100M",
    keep: Annotated[int | None, typer.Option(metavar="N", min=1, help="Delete all but the newest N files.")] = None,
    bitrate: BitrateOption = None,
    data_bitrate: DataBitrateOption = None,
    duration: DurationOption = None,
) -> None:
    """Record raw frames as a `candump -L` log, from the interfaces named or the profile's.

    \b
    Examples:
      canvhal record can0 can1 --output drive.log
      canvhal record --profile my-car.toml -o drive.log --max-size 50M --keep 20
    """
    import time
    from contextlib import ExitStack, closing, suppress

    from canvhal.gateway.frames.buses.opening import check_drivers_here, named_bus
    from canvhal.gateway.frames.recording import Recorder, parse_size
    from canvhal.gateway.frames.ring import Ring
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.service.daemon import log_to_standard_error
    from canvhal.host_tools.traffic.listening import listening

    buses = [named_bus(name, bitrate, data_bitrate) for name in interfaces or ()]
    if profile and not buses:
        if bitrate or data_bitrate:
            say("The profile sets its buses' bitrates. To use those given, name the interfaces instead.")
        buses = load_plan(profile)["buses"]
    if not 0 < len(buses) <= 16:
        example = f"canvhal record {system.AN_INTERFACE} -o drive.log"
        raise CanvhalError(f"name 1 to 16 interfaces, as in `{example}`, or give --profile")
    check_drivers_here(buses)
    recorder = Recorder(output, [bus["interface"] for bus in buses], parse_size(max_size), keep)
    with ExitStack() as stack:
        stack.enter_context(closing(recorder))
        if recorder.problem:
            raise CanvhalError("nothing can be recorded")
        log_to_standard_error()
        live = stack.enter_context(listening(buses, Ring(2), recorder.ring))
        end = system.monotonic() + (duration or float("inf"))
        with suppress(KeyboardInterrupt, SystemExit):
            while (left := end - system.monotonic()) > 0:
                for bus in live:
                    bus.maintain()
                time.sleep(min(left, 0.25))
        lost = sum(bus.lost for bus in live)
    say(f"{recorder.frames} frames recorded, {lost + recorder.lost} lost")
    raise typer.Exit(bool(recorder.problem))
