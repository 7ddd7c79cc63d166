"""Adds to a draft what a person's marks show, and its databases lack."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from canvhal.gateway.database.loading import load_database
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.search import discover
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.draft.buses import bus_for, clues_on
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.learnt_dbc import LearntDatabases
from canvhal.host_tools.draft.learnt_files import numbered
from canvhal.host_tools.draft.learnt_tables import Learnt, learnt_candidates
from canvhal.host_tools.draft.message_tables import MessageTables
from canvhal.host_tools.draft.sheet import DEMANDED, Sheet
from canvhal.host_tools.draft.trial import try_out
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.judging import DIRECTION
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.marks.mark import GEAR, REVERSE, SPEED, Mark
from canvhal.host_tools.traffic.capture import Capture, Report

_UNMARKED = {
    SPEED: f"Mark {SPEED} at rest and at four steady speeds.",
    GEAR: f"Mark {GEAR} twice in each gear, or on a manual car mark {REVERSE}.",
    DIRECTION: f"Mark {REVERSE} as true and as false, three times each in turn.",
}


@dataclass
class Lesson:
    marks: list[Mark]
    # Where the DBC of what is found will lie. Those of further channels get a number.
    dbc: Path
    log: str
    # Only the channels that may be searched.
    capture: Capture
    report: Report = lambda _: None


def _targets(finding: Finding) -> set[str]:
    return {REVERSE: {DIRECTION}, GEAR: {GEAR, DIRECTION}}.get(finding.name, {finding.name})


def _settled(sheet: Sheet, verdicts: dict[str, Verdict], marks: list[Mark]) -> set[str]:
    """What the databases give, and the marks either bear out or say nothing of."""
    marked = {mark.name for mark in marks}
    marked |= {DIRECTION} if marked & {REVERSE, GEAR} else set()
    return {name for name in sheet.active if name not in marked or verdicts[name].outcome is Outcome.CONFIRMED}


def _add_candidates(sheet: Sheet, found: list[Learnt], settled: set[str]) -> None:
    for name, candidate in list(learnt_candidates(found, sheet.candidates, sheet.active)):
        if name not in settled:
            sheet.candidates.setdefault(name, []).append(candidate)
    for name in (each for each in DEMANDED if not sheet.candidates[each]):
        advice = _UNMARKED.get(name, f"Mark {name} as true and as false, three times each in turn.")
        doubt = "no mark tells of it"
        if name == GEAR and any(each.finding.name == REVERSE for each in found):
            doubt, advice = f"the marks of {REVERSE} give no direction yet", ""
        sheet.candidates[name] = [Candidate(0, [], [], [doubt], advice=advice)]


def teach(
    sheet: Sheet, clues: list[Clue], speed: Trace | None, lesson: Lesson
) -> tuple[dict[str, Verdict], dict[Path, str]]:
    """The verdicts on the sheet as it then is, and the text of each DBC that it now needs."""
    marks, report = lesson.marks, lesson.report
    verdicts = try_out(sheet, lesson.log, lesson.capture, marks)
    settled = _settled(sheet, verdicts, marks)
    survey = Survey(lesson.capture, clues, lambda share: report(0.5 * (share or 0)))
    findings = discover(survey, marks, speed, lambda share: report(0.5 + 0.4 * (share or 0)))
    findings = [each for each in findings if not _targets(each) <= settled]
    mistaken = sorted({mark for each in findings for mark in each.mistaken})
    sheet.notes += [f"The mark {mark} (line {mark.line}) seems mistaken, and is not believed." for mark in mistaken]

    databases = LearntDatabases(name for clue in clues for name in (clue.signal.name, clue.ref.owner.outline.name))
    names, files = list(databases.add(findings)), {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        own = []
        for number, (channel, text) in enumerate(databases.texts().items(), 1):
            final = numbered(lesson.dbc, number)
            (scratch := Path(folder, f"{number}.dbc")).write_bytes(text.encode())
            bus, loaded, files[final] = bus_for(sheet.buses, channel), load_database(scratch), text
            bus.databases.append(loaded)
            own.append(replace(bus, databases=[loaded], is_j1939=False))
        named = {clue.name: clue for clue in (*clues, *clues_on(own))}
        sheet.messages = MessageTables([*named.values()])
        found = [Learnt(finding, [named[name] for name in each]) for finding, each in zip(findings, names, strict=True)]
        _add_candidates(sheet, found, settled)
        verdicts = try_out(sheet, lesson.log, lesson.capture, marks)
    for bus, final in zip(own, files, strict=True):
        bus.databases[0].path = final
    # What was scaled to fit the marks cannot confirm itself.
    taught = {name for name, candidate in sheet.active.items() if candidate.is_from_marks}
    return {name: verdict for name, verdict in verdicts.items() if name not in taught}, files
