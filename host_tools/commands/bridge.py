from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.options import EndpointArgument


class ClockName(StrEnum):
    rising = "rising"
    boot = "boot"
    adb = "adb"


def command(
    endpoint: EndpointArgument,
    grpc: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Serve the remote VHAL: PORT, HOST:PORT, unix:PATH or vsock:PORT."),
    ] = None,
    emulator: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Feed an emulator's VHAL through its forwarded socket.")
    ] = None,
    adb: Annotated[bool, typer.Option("--adb", help="Feed a debug build's reference VHAL through adb.")] = False,
    android: Annotated[int, typer.Option(min=13, max=16, metavar="N", help="Hide what this release lacks.")] = 16,
    clock: Annotated[ClockName | None, typer.Option(help="The clock of the timestamps. Default: rising.")] = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the rising clock is kept.")] = None,
    allow_writes: Annotated[bool, typer.Option("--allow-writes", help="Accept writes beyond loopback.")] = False,
) -> None:
    """Give a gateway's values to Android.

    \b
    Examples:
      canvhal bridge /dev/ttyUSB0 --grpc 127.0.0.1:9300 --android 15
      adb forward tcp:33452 tcp:33452 && canvhal bridge ssh://pi@car --emulator 33452
      canvhal bridge tcp://127.0.0.1:9000 --adb
    """
    from canvhal.host_tools.bridge import start

    if bool(grpc) + bool(emulator) + adb != 1:
        raise CanvhalError("give one of --grpc, --emulator and --adb")
    if grpc:
        start.serve_grpc(endpoint, grpc, android, clock, state_dir, allow_writes)
    else:
        start.inject(endpoint, android, emulator)
