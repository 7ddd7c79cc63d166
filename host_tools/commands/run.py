from pathlib import Path
from typing import Annotated

import typer

from canvhal.host_tools.terminal.options import InterfaceOption, ProfileOption


def command(
    profile: ProfileOption,
    serve: Annotated[
        list[str], typer.Option(metavar="ENDPOINT", help="/dev/ttyX[?baud=N], pty:PATH, unix:PATH or tcp://:PORT.")
    ],
    interface: InterfaceOption = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="Send the messages that the profile lists under [transmit].")
    ] = False,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Where stored settings are kept.")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the latest frames as a log.")] = None,
    record_size: Annotated[str, typer.Option(metavar="SIZE", help="Of each recorded file.")] = "10M",
    record_files: Annotated[int, typer.Option(metavar="N", min=1, help="Recorded files to keep.")] = 10,
) -> None:
    """Run the gateway on live buses. It waits for whatever is missing, and recovers by itself.

    \b
    Examples:
      canvhal run --profile ford-mustang-s550 --serve /dev/serial0
      canvhal run -p my-car.toml --interface vcan0 --serve unix:/tmp/car.sock --record drive.log
      canvhal run -p my-car.toml --interface slcan:/dev/ttyACM0 --serve pty:/tmp/car
    """
    from canvhal.gateway.service.run import Options, run

    options = Options(profile, serve, interface or [], allow_transmit, state_dir, record, record_size, record_files)
    raise typer.Exit(run(options))
