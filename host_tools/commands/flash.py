from pathlib import Path
from typing import Annotated

import typer

from canvhal.host_tools.terminal.console import needing_extra, say
from canvhal.host_tools.terminal.options import ProfileOption


def command(
    port: Annotated[str, typer.Argument(metavar="PORT", help="The board's USB port, such as /dev/ttyACM0 or COM7.")],
    profile: ProfileOption,
    board: Annotated[
        str, typer.Option(metavar="NAME", help="pico-can-b, mcp2515-8mhz, mcp2515-16mhz, or a TOML file of pins.")
    ] = "pico-can-b",
    baud: Annotated[int, typer.Option(metavar="N", min=9600, max=3_000_000, help="Of the link on the UART.")] = 115200,
    uf2: Annotated[Path | None, typer.Option(metavar="FILE", help="First install this MicroPython.")] = None,
    drive: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the board in boot mode is mounted.")] = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="Send the profile's [transmit] messages. Else it only listens.")
    ] = False,
) -> None:
    """Make a Raspberry Pi Pico with an MCP2515 a gateway. It serves the link on USB and on its UART.

    \b
    Examples:
      canvhal flash /dev/ttyACM0 --profile my-car.toml --board pico-can-b
      canvhal flash COM7 --profile my-car.toml --uf2 RPI_PICO.uf2
    """
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.host_tools.flash import uf2 as boot_drive
    from canvhal.host_tools.flash.boards import find_board
    from canvhal.host_tools.flash.image import make_image
    from canvhal.host_tools.flash.installer import Installer
    from canvhal.host_tools.terminal.health import bus_lines

    with needing_extra("pico"):
        import mpremote  # noqa: F401
        import mpy_cross  # noqa: F401
        import ziglang  # noqa: F401
    installer = Installer(port)
    image = make_image(load_plan(profile), find_board(board), baud, allow_transmit)
    if uf2:
        boot_drive.install(uf2, drive)
        say(f"Installed {uf2.name}; waiting for {port}")
    statistics = installer.install(image, port_may_be_absent=bool(uf2))
    free = statistics["board"]["heap_free"] // 1000
    say("\n".join([f"The board runs {statistics['profile']}, with {free} kB free.", *bus_lines(statistics, False)]))
    say(f"See its values with: canvhal watch {port}")
