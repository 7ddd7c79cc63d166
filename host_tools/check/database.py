"""What was repaired in a database, what could not be, and how well it fits a log."""

from collections.abc import Iterator

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.host_tools.check import Finding
from canvhal.host_tools.traffic.observation import channel_fits


def database_findings(loaded: LoadedDatabase) -> Iterator[Finding]:
    """None is a failure: a defect matters only once its signal is mapped, and then the profile is refused."""
    messages, path = loaded.outlines, loaded.path
    signals = sum(len(message.signals) for message in loaded.each_message())
    yield Finding(
        f"{path}: {len(messages)} messages, {signals} signals; "
        f"{len(loaded.repairs)} repairs, {len(loaded.defects)} defects, {len(loaded.warnings)} warnings"
    )
    lines = [(note.line, f"repaired: {note.text}") for note in loaded.repairs]
    lines += [(note.line, f"warning: {note.text}") for note in loaded.warnings]
    for key, defect in loaded.defects.items():
        lines.append(
            (defect.line, f"defect: {'.'.join(filter(None, key))} cannot be mapped: {defect._replace(line=0)}")
        )
    for line, text in sorted(lines):
        yield Finding(f"{path}{f':{line}' * bool(line)}: {text}")


def fit_findings(loaded: LoadedDatabase, log: str) -> Iterator[Finding]:
    fits = channel_fits(log, loaded.database.messages)
    for fit in fits:
        by_pgn = f', and {fit.by_pgn} by PGN (protocol = "j1939")' * (fit.by_pgn > fit.by_id)
        yield Finding(f"{fit.channel}: the database describes {fit.by_id} of its {fit.ids} ids{by_pgn}")
    if not any(fit.by_id or fit.by_pgn for fit in fits):
        yield Finding("nothing matches: the log is of another bus, or the database of another car", True)
