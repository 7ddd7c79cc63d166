"""Profile to plan: checks the format, merges includes, and runs each section's builder."""

import importlib
import os
import pkgutil
from functools import partial
from pathlib import Path

from pydantic import Field

from canvhal.gateway.database.loading import Buses
from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.plan import Remark
from canvhal.gateway.profile import sections
from canvhal.gateway.profile.builder import Builder, Picks
from canvhal.gateway.profile.bus_choice import with_buses_chosen
from canvhal.gateway.profile.document import Document, Table
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.profile.paths import as_written, named_file
from canvhal.gateway.profile.problems import Mistake

FORMAT = 1
MAX_INCLUDE_DEPTH = 8

# The others rest on these, so they go first and in this order.
_FIRST_SECTIONS = ("bus", "signal", "message", "let", "direction", "transmit", "property")


class Header(Table):
    format: int
    description: str = ""
    include: list[str] | str = Field(default_factory=list)


def _read_header(document: Document) -> Header:
    header = None
    if "format" in document.data:
        document.demand_format(FORMAT, "profile")
    with document.entry(("format",)):
        if "format" not in document.data:  # the other mistakes are still worth telling
            raise Mistake(f"a profile starts with the line `format = {FORMAT}`")
        given = {key: value for key, value in document.data.items() if key in Header.model_fields}
        header = document.validate(Header, given, ())
    return header or Header(format=FORMAT)


def _merge(document: Document, included: Document) -> None:
    """An entry of the including file replaces the included one; a bus is merged key by key."""
    for section, content in included.data.items():
        if section in Header.model_fields:
            continue
        own = document.data.setdefault(section, content)
        if own is content:
            document.adopt(included, (section,))
        elif isinstance(own, dict) and isinstance(content, dict):
            for name, entry in content.items():
                if name not in own:
                    own[name] = entry
                    document.adopt(included, (section, name))
                elif section == "bus" and isinstance(entry, dict) and isinstance(own[name], dict):
                    files = _as_list(entry.get("dbc", [])) + _as_list(own[name].get("dbc", []))
                    own[name] = entry | own[name] | {"dbc": files}
                elif section == "message" and isinstance(entry, dict) and isinstance(own[name], dict):
                    # It says which frames are the message, which a change of its timeout is not meant to undo.
                    own[name] = {key: entry[key] for key in entry.keys() & {"any_controller"}} | own[name]


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _look_out_for(name: str, document: Document, files: dict[Path, bytes | None]) -> None:
    """A file that was found in another letter case gives way to one of just this name, so the cache must know."""
    written = as_written(name, document.path.parent)
    if not os.path.lexists(written) and named_file(name, document.path.parent) != written:
        files[written] = None


def _anchored(name: str, document: Document, files: dict[Path, bytes | None]) -> str:
    _look_out_for(name, document, files)
    return str(named_file(name, document.path.parent))


def _anchor_databases(document: Document, files: dict[Path, bytes | None]) -> None:
    """DBC paths are relative to the file that names them, which a merge would forget."""
    before = len(document.problems)
    for _, keys, bus in document.entries("bus"):
        if isinstance(bus, dict) and "dbc" in bus:
            with document.entry((*keys, "dbc")):
                names = _as_list(bus["dbc"])
                bus["dbc"] = [_anchored(name, document, files) if isinstance(name, str) else name for name in names]
            if len(document.problems) > before:
                document.raise_problems()  # without its database, every signal would seem to be a mistake


def _load(document: Document, files: dict[Path, bytes | None], parents: tuple[Path, ...]) -> Header:
    header = _read_header(document)
    _anchor_databases(document, files)
    parents += (document.path.resolve(),)
    for name in _as_list(header.include):
        with document.entry(("include",)):
            path = locate_profile(str(name), document.path.parent)
            _look_out_for(str(name), document, files)
            if path.resolve() in parents or len(parents) > MAX_INCLUDE_DEPTH:
                raise Mistake(f"including {name} goes in a circle, or deeper than {MAX_INCLUDE_DEPTH} files")
            if path not in files:
                included = Document(path)
                files[path] = included.source
                _load(included, files, parents)
                document.problems += included.problems
                document.guesses += included.guesses
                _merge(document, included)
    return header


def _build(path: Path, opened: dict[tuple[Path, str | None], Buses], picks: Picks) -> Builder:
    document = Document(path)
    builder = Builder(document, picks, opened)
    header = _load(document, builder.files, ())
    builder.plan["name"] = path.absolute().parent.name if path.name == "profile.toml" else path.stem
    builder.plan["description"] = header.description

    known = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    for key in document.data.keys() - {*known, *Header.model_fields}:
        document.report((key,), f"unknown key '{key}'.{did_you_mean(key, [*known, *Header.model_fields])}")
    for name in dict.fromkeys([*_FIRST_SECTIONS, *known]):
        if name in document.data:
            with document.entry((name,)):
                importlib.import_module(f"{sections.__name__}.{name}").build(builder)
    if not builder.plan["configs"] and not document.problems:
        document.report((), "the profile maps nothing. Add a table such as [property.PERF_VEHICLE_SPEED].")
    builder.plan["remarks"] += [Remark(text=str(each), is_failure=False, is_guess=True) for each in document.guesses]
    return builder


def compile_profile(path: Path) -> Builder:
    """The result's `plan` is what runs; its index and tables serve tools that need the DBCs."""
    builder = with_buses_chosen(partial(_build, path, {}))
    builder.document.raise_problems()
    builder.tables.shorten_timeouts()
    builder.add_absence_rules()
    return builder
