"""The options of `canvhal run`. They are read without Typer, which would add half again to the gateway's memory."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple, NoReturn, get_args

from canvhal.gateway.errors import CanvhalError


class Flag(NamedTuple):
    metavar: str | None
    help: str
    short: str = ""


INTERFACE = Flag("[BUS=]NAME", "Use this SocketCAN interface, or python-can's DRIVER:CHANNEL, for a bus.")


class Options(NamedTuple):
    profile: Annotated[str, Flag("P", "A built-in profile's name, or a TOML file.", "-p")]
    serve: Annotated[list[str], Flag("ENDPOINT", "/dev/ttyX[?baud=N], pty:PATH, unix:PATH or tcp://:PORT.")]
    interface: Annotated[list[str] | None, INTERFACE] = None
    allow_transmit: Annotated[bool, Flag(None, "Send the messages that the profile lists under [transmit].")] = False
    state_dir: Annotated[Path | None, Flag("DIR", "Where stored settings are kept.")] = None
    record: Annotated[Path | None, Flag("FILE", "Keep the latest frames as a log.")] = None
    record_size: Annotated[str, Flag("SIZE", "Of each recorded file.")] = "10M"
    record_files: Annotated[int, Flag("N", "Recorded files to keep.")] = 10
    # In place of the profile, as `canvhal deploy` compiled it.
    plan: Path | None = None


def flags() -> Iterator[tuple[str, list[str], Any, Flag]]:
    """Of each option that users give: its field, its spellings and its type."""
    for name, annotation in Options.__annotations__.items():
        kind, flag = get_args(annotation)
        if isinstance(flag, Flag):
            yield name, ["--" + name.replace("_", "-"), *flag.short.split()], kind, flag


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CanvhalError(f"{message}. See canvhal run --help.")


def parse_options(arguments: list[str]) -> Options:
    parser, defaults = _Parser(allow_abbrev=False, add_help=False), Options._field_defaults
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--plan", type=Path)
    for name, spellings, kind, _ in flags():
        if name == "profile":
            source.add_argument(*spellings)
        elif kind is bool:
            parser.add_argument(*spellings, action="store_true")
        elif kind in (list[str], list[str] | None):
            parser.add_argument(*spellings, action="append", required=name not in defaults)
        else:
            parser.add_argument(*spellings, type=(get_args(kind) or [kind])[0], default=defaults[name])
    return Options(**vars(parser.parse_args(arguments)))
