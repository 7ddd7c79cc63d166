"""What was repaired in a database, what could not be, and how well it fits a log."""

import os
from collections.abc import Iterator
from pathlib import Path

from canvhal.gateway.database.findings import place_of
from canvhal.gateway.database.loading import load_buses, only_bus
from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.check import Finding
from canvhal.host_tools.evidence.fit import fit_of
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import Report, read_capture

_FITS = {
    Outcome.CONFIRMED: "it fits",
    Outcome.CANNOT_TELL: "it may fit, but there is little to judge by",
    Outcome.CONTRADICTED: "one of another car does as well by chance",
}


def buses_in(files: list[Path], dbc_bus: str | None, encoding: str | None) -> list[LoadedDatabase]:
    """Beside a file with several buses, `dbc_bus` leaves alone those that have one."""
    for folder in filter(os.path.isdir, files):
        raise CanvhalError(f"{folder} is a folder. Name a file in it, or let `canvhal init` pick one by a log.")
    opened = {path: load_buses(path, encoding) for path in files}
    is_known = any(dbc_bus in buses for buses in opened.values())
    return [
        load()
        for path, buses in opened.items()
        for load in only_bus(path, buses, None if is_known and len(buses) == 1 else dbc_bus).values()
    ]


def database_findings(loaded: LoadedDatabase, is_alone: bool = False) -> Iterator[Finding]:
    """A defect is no failure: it matters only once its signal is mapped, and then the profile is refused."""
    messages, path = loaded.outlines, loaded.path
    signals = sum(len(message.signals) for message in loaded.each_message())
    yield Finding(
        f"{path}: {f'bus {loaded.bus}: ' * bool(loaded.bus)}{len(messages)} messages, {signals} signals; "
        f"{len(loaded.repairs)} repairs, {len(loaded.defects)} defects, {len(loaded.warnings)} warnings"
    )
    if imported := [each.name for each, source in loaded.imports.items() if source is not None]:
        yield Finding(f"{path}: with its imports {', '.join(imported)}")
    if is_alone:  # otherwise, these are among the plan's remarks
        yield from (Finding(f"{place_of(path, line)}: {text}", True) for line, text in loaded.missing_imports)
        yield from (Finding(f"{place_of(path, line)}: warning: {text}") for line, text in loaded.doubts)
    lines = [(note.line, f"repaired: {note.text}") for note in loaded.repairs]
    lines += [(note.line, f"warning: {note.text}") for note in loaded.warnings]
    for key, defect in loaded.defects.items():
        lines.append(
            (defect.line, f"defect: {'.'.join(filter(None, key))} cannot be mapped: {defect._replace(line=0)}")
        )
    for line, text in sorted(lines, key=lambda each: (str(getattr(each[0], "path", "")), each)):
        yield Finding(f"{place_of(path, line)}: {text}")


def fit_findings(buses: list[LoadedDatabase], log: str, report: Report) -> Iterator[Finding]:
    """A file fails if none of its buses fits a channel."""
    names = [(one.name, one.id, one.is_extended) for each in buses for one in each.outlines if one.id is not None]
    capture = read_capture(log, names, report)
    fitting = dict.fromkeys((loaded.path for loaded in buses), False)
    for loaded in buses:
        subject = " ".join([loaded.path.name] * (len(fitting) > 1) + [f"bus {loaded.bus}"] * bool(loaded.bus))
        for fit in sorted((fit_of(loaded, each) for each in capture.channels.values()), key=lambda fit: -fit.weight):
            by_id, by_pgn, _ = fit.overlap
            name, ids = fit.channel.name, len(fit.channel.streams)
            text = f"{name}: {subject or 'the database'} describes {by_id} of its {ids} ids"
            text += f', and {by_pgn} by PGN (protocol = "j1939")' * (by_pgn > by_id)
            yield Finding(f"{text}{fit.details}; {_FITS[fit.verdict.outcome]}" if fit.streams else text)
            fitting[loaded.path] |= fit.verdict.outcome is not Outcome.CONTRADICTED
    yield from (Finding(f"warning: {each}") for each in capture.warnings)
    for path in (path for path, fits in fitting.items() if not fits):
        yield Finding(
            f"{path.name} does not fit: the log is of another bus, or the database of another car. "
            "Give `canvhal init` a folder of databases, and it picks one",
            True,
        )
