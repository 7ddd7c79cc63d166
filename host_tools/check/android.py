"""Holds a profile, and a log's values, to Android's rules."""

from collections.abc import Iterator

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.transmit.writes import offer_writes
from canvhal.gateway.vhal.conformance import REQUIREMENTS
from canvhal.gateway.vhal.conformance.subject import Sample, Subject
from canvhal.host_tools.check import Finding
from canvhal.host_tools.check.coverage import Coverage

_MAX_PROBLEMS = 6


def subject_of(builder: Builder, android: int, coverage: Coverage | None = None) -> Subject:
    """As the gateway would offer it with --allow-transmit."""
    plan = builder.plan
    engine = Engine(plan)
    offer_writes(plan, engine)
    engine.start(0)
    subject = Subject(android, {config["name"]: config for config in plan["configs"]}, has_log=coverage is not None)
    for cell in engine.cells if coverage is None else ():
        subject.samples.setdefault(cell.config["name"], []).append(Sample(0, cell.area, cell.value))
    subject.samples |= coverage.samples if coverage else {}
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


def android_findings(subject: Subject) -> Iterator[Finding]:
    yield Finding(
        f"Android {subject.android}" + " (without a log, only constant values are checked)" * (not subject.has_log)
    )
    for requirement in REQUIREMENTS:
        verdict, problems = requirement.judge(subject)
        lines = [f"{verdict:<5}{requirement.number:>9}  {requirement.title}"]
        more = [f"and {len(problems) - _MAX_PROBLEMS} more"] * (len(problems) > _MAX_PROBLEMS)
        lines += [
            " " * 18 + line for line in [*problems[:_MAX_PROBLEMS], *more, f"To mend: {requirement.mend}"] if problems
        ]
        yield from (Finding(line, bool(problems) and not number) for number, line in enumerate(lines))
