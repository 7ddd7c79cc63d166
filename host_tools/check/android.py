"""Holds a profile, and a log's values, to Android's rules."""

from collections import defaultdict
from collections.abc import Iterator

from canvhal.gateway.engine.core import Cell, Engine
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.transmit.writes import offer_writes
from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.conformance.subject import Requirement, Sample, Subject
from canvhal.host_tools.check import Finding
from canvhal.host_tools.check.coverage import Coverage
from canvhal.host_tools.check.table import MISSING, NO_VALUE, REFUSED, Note, Row
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.judging import DIRECTION
from canvhal.host_tools.evidence.verdict import Outcome

_MAX_SAMPLES = 100_000
_MAX_PROBLEMS = 3
_MISSING = "is missing"
_NEVER_AVAILABLE = "is never available in the log"
_SIGN_RULE = "34"
_DRIVING = "or the screen stays locked"
_NEEDED_FOR = {
    "PERF_VEHICLE_SPEED": _DRIVING,
    "GEAR_SELECTION": _DRIVING,
    "PARKING_BRAKE_ON": _DRIVING,
    "NIGHT_MODE": "or it assumes night",
}

# Each rule, its verdict, and what is wrong.
Verdicts = list[tuple[Requirement, str, list[str]]]


class Samples:
    """A replay's listener, which keeps the first values of each property."""

    def __init__(self) -> None:
        self.by_property: dict[str, list[Sample]] = defaultdict(list)

    def __call__(self, cell: Cell, time_ns: int) -> None:
        if len(samples := self.by_property[cell.config["name"]]) < _MAX_SAMPLES:
            samples.append(Sample(time_ns / 1e9, cell.area, cell.value))


def subject_of(
    builder: Builder, android: int, coverage: Coverage | None = None, samples: Samples | None = None
) -> Subject:
    """As the gateway would offer it with --allow-transmit. The last two are of a log."""
    plan = builder.plan
    engine = Engine(plan)
    offer_writes(plan, engine)
    engine.start(0)
    subject = Subject(android, {config["name"]: config for config in plan["configs"]}, has_log=samples is not None)
    for cell in engine.cells if samples is None else ():
        subject.samples.setdefault(cell.config["name"], []).append(Sample(0, cell.area, cell.value))
    subject.samples |= samples.by_property if samples else {}
    for rule in plan["rules"]:
        if rule["kind"] not in ("mapped", "speed", "stored", "refused", "threshold", "wheels"):
            continue
        name, reading = engine.cells[rule["cell"]].config["name"], rule["reading"]
        inputs = {index: plan["inputs"][index] for index in reading["inputs"]}
        cycles = {index: plan["messages"][spec["message"]]["cycle_ms"] for index, spec in inputs.items()}
        rates = [(coverage and coverage.rate_of(index)) or (cycle and 1000 / cycle) for index, cycle in cycles.items()]
        if known := [rate for rate in rates if rate]:
            subject.source_rates[name] = min(known)
    subject.can_reverse = builder.can_reverse
    transmit = plan["sections"].get("transmit") or {"messages": [], "writes": []}
    subject.unguarded_writes = {
        engine.cells[write["cell"]].config["name"]
        for write in transmit["writes"]
        if not transmit["messages"][write["message"]]["only_if"]
    }
    return subject


def _by_property(subject: Subject, problems: list[str]) -> dict[str, list[str]]:
    """A rule names the property first, unless it speaks of the whole profile."""
    found = defaultdict(list)
    for problem in problems:
        name, _, rest = problem.partition(" ")
        is_named = rest == _MISSING or name in subject.configs or name in catalogue.properties()
        found[name if is_named else "the profile"].append(rest if is_named else problem)
    return found


def _note(subject: Subject, requirement: Requirement, name: str, problems: list[str]) -> Note:
    android = f"Android {subject.android}"
    if name in _NEEDED_FOR and problems in ([_MISSING], [_NEVER_AVAILABLE]):
        return Note(f"{android} demands it, {_NEEDED_FOR[name]}", advice_for(name))
    if problems == [_MISSING]:
        return Note(f"{android} demands it", requirement.mend)
    more = f" and {len(problems) - _MAX_PROBLEMS} more" * (len(problems) > _MAX_PROBLEMS)
    said = "it " * (name in subject.configs) + ", ".join(problems[:_MAX_PROBLEMS]) + more
    return Note(f"{said}. {android}'s rule: {requirement.title}", requirement.mend)


def rule_findings(verdicts: Verdicts) -> Iterator[Finding]:
    lines = [f"{verdict.replace('fail', 'broken'):<7}{requirement.title}" for requirement, verdict, _ in verdicts]
    return (Finding(line, is_detail=True) for line in ["", "Android's rules:", *lines])


def _fail(rows: list[Row], name: str, result: str, note: Note) -> None:
    """A property fails once, however many rules it breaks."""
    row = max((row for row in rows if row.name == name), key=lambda row: row.is_failure, default=None)
    if row is None:
        rows.append(Row(name, "", result, [note]))
    elif not row.is_failure:
        # The log's reason for a value that never came is still news.
        row.result, row.notes = result, [*row.notes, Note(note.why)] if result == NO_VALUE else [note]
    elif row.result != MISSING and (name, row.result) != (DIRECTION, Outcome.CONTRADICTED.value):
        row.notes.append(note)


def add_android_rows(subject: Subject, verdicts: Verdicts, rows: list[Row]) -> None:
    for requirement, _, problems in verdicts:
        for name, own in _by_property(subject, problems).items():
            note = _note(subject, requirement, name, own)
            if requirement.number == _SIGN_RULE:
                name, note = DIRECTION, note._replace(why=note.why.replace("it", "the speed", 1))
            _fail(rows, name, {_MISSING: MISSING, _NEVER_AVAILABLE: NO_VALUE}.get(own[0], REFUSED), note)
