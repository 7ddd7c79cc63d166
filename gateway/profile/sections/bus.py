"""[bus.NAME]: a CAN bus, its databases, and how to reach it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway import code_pages
from canvhal.gateway.database.findings import place_of
from canvhal.gateway.database.loading import Buses, load_buses, only_bus
from canvhal.gateway.plan import FD_SAMPLE_POINT, Bus, Remark
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import KeyPath, Mistake
from canvhal.gateway.profile.signals import OpenChoice

MAX_BUSES = 16

Bitrate = Annotated[int, Field(ge=1000, le=20_000_000)]
SamplePoint = Annotated[float, Field(ge=0.5, le=0.95)]


class BusTable(Table):
    dbc: list[str] = Field(default_factory=list)
    dbc_bus: Annotated[str, Field(min_length=1)] | None = None
    first_dbc_wins: bool = False
    encoding: str | None = None
    interface: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    driver: str = "socketcan"
    options: dict[str, str | int | float | bool] = Field(default_factory=dict)
    bitrate: Bitrate | None = None
    data_bitrate: Bitrate | None = None
    sample_point: SamplePoint | None = None
    data_sample_point: SamplePoint | None = None
    fd: bool = False
    confirm_changes: bool | None = None
    protocol: Literal["can", "j1939"] = "can"


def _open(builder: Builder, file: Path, table: BusTable, taken: set[Path]) -> Buses:
    buses = builder.opened.get((file, table.encoding)) or load_buses(file, table.encoding, taken)
    if len(buses) > 1:
        builder.opened[file, table.encoding] = buses
    return buses


def _add_databases(builder: Builder, number: int, name: str, path: KeyPath, table: BusTable) -> bool:
    """False if one could not be read."""
    document, taken = builder.document, set[Path]()
    before = len(document.problems)
    with document.entry((*path, "encoding")):
        code_pages.codec_for(table.encoding or "utf-8")
    opened: dict[Path, Buses] = {}
    for file in dict.fromkeys(map(Path, table.dbc)) if len(document.problems) == before else ():
        with document.entry((*path, "dbc")):
            opened[file] = _open(builder, file, table, taken)
    is_known = any(table.dbc_bus in buses for buses in opened.values())
    for file, buses in opened.items():
        if file.resolve() in taken:  # an earlier one imports it
            continue
        # In a list, a file with one bus goes with whichever the key picks from another.
        wanted = None if is_known and len(buses) == 1 else table.dbc_bus or builder.picks.get((name, file))
        with document.entry((*path, "dbc" if wanted in (None, *buses) else "dbc_bus")):
            chosen = {bus: load() for bus, load in only_bus(file, buses, wanted).items()}
            for loaded in chosen.values():
                builder.files |= {file: loaded.source, **loaded.imports}
                taken |= {each.resolve() for each in (file, *loaded.imports)}
                builder.index.add(number, name, loaded, table.first_dbc_wins)
                texts = [f"{place_of(file, line)}: {text}" for line, text in loaded.doubts + loaded.missing_imports]
                guesses = [Remark(text=text, is_failure=False, is_guess=True) for text in texts]
                builder.plan["remarks"] += [each for each in guesses if each not in builder.plan["remarks"]]
            if len(chosen) > 1:
                builder.index.open_choices.append(OpenChoice(name, file, chosen))
    return len(document.problems) == before


def _add_bus(builder: Builder, name: str, path: KeyPath, table: BusTable) -> bool:
    buses = builder.plan["buses"]
    number = len(buses)
    if number == MAX_BUSES:
        raise Mistake(f"a profile can have at most {MAX_BUSES} buses")
    interface = table.interface or f"can{number}"
    if any((other["interface"], other["driver"]) == (interface, table.driver) for other in buses):
        builder.document.report(
            (*path, "interface"), f"another bus is on {interface} too. For several DBCs on a bus, make `dbc` a list."
        )
    is_fd = table.fd or table.data_bitrate is not None
    usual_point = FD_SAMPLE_POINT if is_fd else None
    if table.data_bitrate and table.data_bitrate < (table.bitrate or 0):
        text = f"bus {name}: `data_bitrate` is below `bitrate`, which CAN FD does not allow. Are they swapped?"
        builder.plan["remarks"].append(Remark(text=text, is_failure=False, is_guess=True))
    if table.data_sample_point and not is_fd:
        text = f"bus {name}: `data_sample_point` has no effect without CAN FD. Is `data_bitrate` missing?"
        builder.plan["remarks"].append(Remark(text=text, is_failure=False, is_guess=True))
    buses.append(
        Bus(
            name=name,
            interface=interface,
            driver=table.driver,
            bitrate=table.bitrate,
            data_bitrate=table.data_bitrate,
            sample_point=table.sample_point or usual_point,
            data_sample_point=table.data_sample_point or usual_point,
            fd=is_fd,
            options=table.options,
        )
    )
    if table.confirm_changes is not None:
        buses[-1]["confirm_changes"] = table.confirm_changes
    is_whole = _add_databases(builder, number, name, path, table)
    if table.protocol == "j1939":
        builder.tables.match_by_pgn([owner for owner in builder.index.messages if owner.bus == number])
    return is_whole


def build(builder: Builder) -> None:
    document = builder.document
    for name, path, content in document.entries("bus"):
        is_whole = isinstance(content, dict) and not content.get("dbc")
        with document.entry(path):
            is_whole = _add_bus(builder, name, path, document.validate(BusTable, content, path))
        builder.index.incomplete |= not is_whole
