"""Arguments and options that several subcommands share."""

import math
from enum import StrEnum
from typing import Annotated

import typer

from canvhal.gateway import system
from canvhal.gateway.service.arguments import INTERFACE
from canvhal.host_tools.terminal.formats import Format


class ReportFormat(StrEnum):
    table = "table"
    json = "json"
    jsonl = "jsonl"
    csv = "csv"


class SummaryFormat(StrEnum):
    table = "table"
    json = "json"


def positive(number: float | None) -> float | None:
    if number is not None and not (math.isfinite(number) and number > 0):
        raise typer.BadParameter("must be a number above 0")
    return number


def not_negative(number: float) -> float:
    if not (math.isfinite(number) and number >= 0):
        raise typer.BadParameter("must be 0 or more")
    return number


def _rate(number: float | None) -> float | None:
    if number is not None and not 0.001 <= number <= 100:
        raise typer.BadParameter("must be from 0.001 to 100 Hz")
    return number


def _profile_names() -> list[str]:
    from canvhal.gateway.profile.locate import built_in_profiles

    return list(built_in_profiles())


def _property_names(incomplete: str) -> list[str]:
    from canvhal.gateway.vhal.catalogue import properties

    spell = str.lower if incomplete.islower() else str.upper
    return [spell(name) for name in properties()]


_PROFILE = typer.Option(
    "--profile", "-p", metavar="P", help="A built-in profile's name, or a TOML file.", autocompletion=_profile_names
)
ProfileOption = Annotated[str, _PROFILE]
OptionalProfileOption = Annotated[str | None, _PROFILE]
PropertyArgument = Annotated[
    str, typer.Argument(metavar="PROPERTY", help="A name in any letter case, or an id.", autocompletion=_property_names)
]
ShortPropertyArgument = Annotated[
    str,
    typer.Argument(
        metavar="PROPERTY", help="A name, a part that only one has, or an id.", autocompletion=_property_names
    ),
]
PropertyOption = Annotated[
    list[str] | None,
    typer.Option("--property", metavar="NAME", help="Only this one. May be repeated.", autocompletion=_property_names),
]
_UNIX_SOCKET = "unix:PATH, " * system.has("Unix sockets")
ENDPOINT_FORMS = f"{system.A_SERIAL_PORT}[?baud=N], {_UNIX_SOCKET}tcp://HOST:PORT or ssh://USER@HOST."
EndpointArgument = Annotated[str, typer.Argument(metavar="ENDPOINT", help=ENDPOINT_FORMS)]
ViewOption = Annotated[Format | None, typer.Option("--format", "-f", help="Print lines, even on a terminal.")]
FormatOption = Annotated[Format, typer.Option("--format", "-f", help="How values are printed.")]
SummaryFormatOption = Annotated[SummaryFormat, typer.Option("--format", "-f", help="For people or for programs.")]
AreaOption = Annotated[str | None, typer.Option("--area", metavar="AREA", help="A name such as ROW_1_LEFT, or an id.")]
RateOption = Annotated[
    float | None,
    typer.Option(metavar="HZ", callback=_rate, help="Give continuous properties at this rate, not at each change."),
]
BitrateOption = Annotated[int | None, typer.Option(min=1000, help="For drivers other than SocketCAN.")]
DataBitrateOption = Annotated[int | None, typer.Option(min=1000, help="With --bitrate, for CAN FD.")]
DurationOption = Annotated[float | None, typer.Option(metavar="SECONDS", callback=positive, help="Then stop.")]
InterfaceOption = Annotated[list[str] | None, typer.Option(metavar=INTERFACE.metavar, help=INTERFACE.help)]
DbcBusOption = Annotated[str | None, typer.Option("--dbc-bus", metavar="NAME", help="One bus of a file with several.")]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The database's, such as gbk. Default: by its content.")
]
ChannelOption = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="CHANNEL=BUS", help="Read a channel of the log as this bus of the profile."),
]


def name_pairs(pairs: list[str] | None, option: str) -> dict[str, str]:
    """From the uses of an option that takes NAME=NAME."""
    for pair in pairs or ():
        if not all(pair.partition("=")):
            raise typer.BadParameter(f"write two names joined by =, not {pair!r}", param_hint=option)
    return {left: right for left, _, right in (pair.partition("=") for pair in pairs or ())}
