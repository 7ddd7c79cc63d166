"""The command line, made of the modules in host_tools.commands."""

import importlib
import pkgutil
import re
from typing import Annotated

import typer

from canvhal.gateway import VERSION, system
from canvhal.host_tools import commands


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"canvhal {VERSION}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """A gateway from a vehicle's CAN buses to Android Automotive's Vehicle HAL.

    \b
    Examples:
      canvhal demo
      canvhal replay drive.log --profile ford-mustang-s550
      canvhal watch /dev/ttyUSB0
    """


def _with_local_examples(text: str | None) -> str | None:
    """Help is written for Linux."""
    if system.IS_LINUX or not text:
        return text
    text = re.sub(r"/dev/tty(USB|ACM)0|(?<=--serve )/dev/serial0", system.A_SERIAL_PORT, text)
    text = re.sub(r"\bv?can(\d)\b", lambda found: f"pcan:PCAN_USBBUS{int(found[1]) + 1}", text)
    return text if system.has("Unix sockets") else re.sub(r"(pty|unix):/tmp/\S+", "tcp://127.0.0.1:9000", text)


def build_app(only: str | None = None) -> typer.Typer:
    """With the name of a subcommand, loads just that one."""
    app = typer.Typer(
        name="canvhal",
        callback=_top,
        help=_with_local_examples(_top.__doc__),
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            text = _with_local_examples(module.command.__doc__)
            app.command(name, help=text, context_settings=getattr(module, "CONTEXT", None))(module.command)
    return app
