"""[bus.NAME]: a CAN bus, its databases, and how to reach it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.plan import Bus
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import KeyPath, Mistake

MAX_BUSES = 16

Bitrate = Annotated[int, Field(ge=1000, le=20_000_000)]


class BusTable(Table):
    dbc: list[str] = Field(default_factory=list)
    interface: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    driver: str = "socketcan"
    options: dict[str, str | int | float | bool] = Field(default_factory=dict)
    bitrate: Bitrate | None = None
    data_bitrate: Bitrate | None = None
    fd: bool = False
    protocol: Literal["can", "j1939"] = "can"


def _add_bus(builder: Builder, name: str, path: KeyPath, table: BusTable) -> None:
    buses = builder.plan["buses"]
    number = len(buses)
    if number == MAX_BUSES:
        raise Mistake(f"a profile can have at most {MAX_BUSES} buses")
    interface = table.interface or f"can{number}"
    if any((other["interface"], other["driver"]) == (interface, table.driver) for other in buses):
        builder.document.report(
            (*path, "interface"), f"another bus is on {interface} too. For several DBCs on a bus, make `dbc` a list."
        )
    buses.append(
        Bus(
            name=name,
            interface=interface,
            driver=table.driver,
            bitrate=table.bitrate,
            data_bitrate=table.data_bitrate,
            fd=table.fd or table.data_bitrate is not None,
            options=table.options,
        )
    )
    for file in dict.fromkeys(map(Path, table.dbc)):
        with builder.document.entry((*path, "dbc")):
            loaded = load_database(file)
            builder.files[file] = loaded.source
            builder.index.add(number, name, loaded)
    if table.protocol == "j1939":
        builder.tables.match_by_pgn([owner for owner in builder.index.messages if owner.bus == number])


def build(builder: Builder) -> None:
    document = builder.document
    wanted = 0
    for name, path, content in document.entries("bus"):
        files = content.get("dbc", []) if isinstance(content, dict) else [content]
        wanted += len(set(map(str, files)))
        with document.entry(path):
            _add_bus(builder, name, path, document.validate(BusTable, content, path))
    builder.index.incomplete = len(builder.index.databases) < wanted
