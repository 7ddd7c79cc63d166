"""Gathers the candidates, tries the best of them against the log, and gives the profile's text."""

import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from canvhal.host_tools.draft.built_in import BuiltIn
from canvhal.host_tools.draft.buses import clues_on, grouped
from canvhal.host_tools.draft.choice import ChosenBus
from canvhal.host_tools.draft.finders import FINDERS
from canvhal.host_tools.draft.inclusion import Inclusion
from canvhal.host_tools.draft.message_tables import MessageTables
from canvhal.host_tools.draft.sheet import DEMANDED, Sheet
from canvhal.host_tools.draft.teaching import Lesson, teach
from canvhal.host_tools.draft.trial import try_out
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive, find_drive
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.capture import Capture

_WIDTH = 100


class Draft(NamedTuple):
    text: str
    # For each property: what was chosen, or why nothing was.
    summary: list[str]
    mapped: int
    # The text of each DBC that must be written beside it.
    databases: Mapping[Path, str] = {}


def _summary(rows: Iterable[tuple[str, str]], verdicts: dict[str, Verdict]) -> list[str]:
    confirmed = {name for name, verdict in verdicts.items() if verdict.outcome is Outcome.CONFIRMED}
    texts = {name: text + "; the log confirms it" * (name in confirmed) for name, text in rows}
    indent = max(map(len, texts), default=0) + 2
    return [
        textwrap.fill(text, _WIDTH, initial_indent=name.ljust(indent), subsequent_indent=" " * indent)
        for name, text in texts.items()
    ]


def _first_sheet(
    buses: list[ChosenBus], capture: Capture | None, encoding: str | None
) -> tuple[Sheet, list[Clue], Drive]:
    own = grouped(buses, encoding)
    clues = clues_on(own)
    drive = find_drive(clues, list(capture.channels.values()) if capture else [])
    order = dict.fromkeys([*DEMANDED, *(FINDERS if own else ())])
    candidates = {name: list(FINDERS[name](clues, drive)) for name in order}
    return Sheet(own, candidates, MessageTables(clues), [note for bus in own for note in bus.losses()]), clues, drive


def draft_profile(
    buses: list[ChosenBus],
    output: Path,
    log: str | None = None,
    capture: Capture | None = None,
    built_in: BuiltIn | None = None,
    encoding: str | None = None,
) -> Draft:
    sheet, clues, _ = _first_sheet(buses, capture, encoding)
    verdicts = try_out(sheet, log, capture)
    if built_in and log and capture:
        inclusion = Inclusion(built_in, sheet, clues, log, capture)
        if inclusion.objection is None:
            return Draft(
                inclusion.text(output.parent), _summary(inclusion.summary(), inclusion.verdicts), inclusion.mapped
            )
        sheet.notes.append(f"The built-in profile {built_in.name} is not included, as {inclusion.objection}.")
    return Draft(sheet.text(output.parent), sheet.notes + _summary(sheet.summary(), verdicts), sheet.mapped)


def teach_profile(buses: list[ChosenBus], output: Path, lesson: Lesson, encoding: str | None = None) -> Draft:
    sheet, clues, drive = _first_sheet(buses, lesson.capture, encoding)
    verdicts, databases = teach(sheet, clues, drive.speed, lesson)
    return Draft(sheet.text(output.parent), sheet.notes + _summary(sheet.summary(), verdicts), sheet.mapped, databases)
