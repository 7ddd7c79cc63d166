"""Puts together what `check` says of a profile."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.vhal.catalogue import area_name
from canvhal.gateway.vhal.conformance import REQUIREMENTS
from canvhal.host_tools.check import Finding
from canvhal.host_tools.check.android import Samples, add_android_rows, rule_findings, subject_of
from canvhal.host_tools.check.bandwidth import bandwidth_finding
from canvhal.host_tools.check.coverage import Coverage
from canvhal.host_tools.check.database import database_findings
from canvhal.host_tools.check.layout import lines_of
from canvhal.host_tools.check.table import Row, rows_of, table_lines, tally
from canvhal.host_tools.check.unknowns import direction_findings, named_code_findings
from canvhal.host_tools.evidence.fit import fit_of_messages
from canvhal.host_tools.evidence.judging import channels_by_bus, judge_playback
from canvhal.host_tools.evidence.playback import Playback, named_ids
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.replay.summary import summary_lines
from canvhal.host_tools.traffic.capture import Channel, Report, read_capture


@dataclass
class ProfileReport:
    findings: list[Finding]
    rows: list[Row] = field(default_factory=list)
    # What follows the table: how much the result is worth.
    closing: list[Finding] = field(default_factory=list)

    @property
    def failures(self) -> int:
        return sum(each.is_failure for each in self.findings) + sum(row.is_failure for row in self.rows)

    def lines(self, is_verbose: bool) -> Iterator[str]:
        yield from lines_of(self.findings, is_verbose)
        yield from ["", *table_lines(self.rows), ""] if self.rows else ()
        yield from lines_of(self.closing, is_verbose)


def _database_findings(loaded: LoadedDatabase, mapped: set[str]) -> Iterator[Finding]:
    """The short report has the warnings, but for those about a message that the profile does not read."""
    unread = {each.name for each in loaded.outlines} - mapped
    counts, *notes = database_findings(loaded)
    yield counts._replace(is_detail=not notes)
    for each in notes:
        subject = re.search(r": warning: (\w*)", each.text)
        yield each._replace(is_detail=not each.is_failure and (subject is None or subject[1] in unread))


def _profile_findings(builder: Builder) -> Iterator[Finding]:
    plan = builder.plan
    for loaded in builder.index.databases:
        yield from _database_findings(loaded, {message["name"] for message in plan["messages"]})
    properties, messages = len(plan["configs"]), len(plan["messages"])
    counts = f"{properties} propert{'y' if properties == 1 else 'ies'} from {messages} message{'s' * (messages != 1)}"
    yield Finding(f"{plan['name']}: {counts}")
    for each in plan["remarks"]:
        yield Finding("warning: " * (not each["is_failure"]) + each["text"], each["is_failure"])
    yield from (*named_code_findings(builder), bandwidth_finding(plan))


def _fit_findings(builder: Builder, channels: Mapping[int, Channel]) -> Iterator[Finding]:
    for bus in sorted({message["bus"] for message in builder.plan["messages"]} & channels.keys()):
        messages = [owner for owner in builder.index.messages if owner.bus == bus]
        outcome, why, next_step = fit_of_messages(messages, builder.tables.options, channels[bus]).verdict
        subject = f"the database of bus {builder.plan['buses'][bus]['name']}"
        if outcome is Outcome.CONTRADICTED:
            yield Finding(f"{subject} does not fit the log: {why}. {next_step}", True)
        else:
            yield Finding(f"{subject}: {why}")


def _playback_findings(playback: Playback, log: str, limits: list[str]) -> Iterator[Finding]:
    for cell, counts in playback.objections.items():
        name = f"{cell.config['name']} {area_name(cell.config['id'], cell.area)}".strip()
        yield from (Finding(f"{name}: {why} ({count} time{'s' * (count > 1)})", True) for why, count in counts.items())
    replay = playback.replay
    for each in replay.pipeline.decoder.integrity_counts():
        if 2 * (each.bad_checksums + each.frozen_frames) > each.frames:
            yield Finding(f"{each.message}: most frames fail their checksum or counter. Are its settings right?", True)
    yield from (Finding(f"warning: {each}") for each in limits)
    *lines, last = summary_lines(replay, log)
    yield from map(Finding, lines)
    yield Finding(last, not replay.counts().mapped)


def profile_report(
    builder: Builder, log: str | None, chosen: Mapping[str, str], android: int | None, progress: Report
) -> ProfileReport:
    """`chosen` gives bus names by channel. The log is read twice: into memory, and through the engine."""
    report = ProfileReport(list(_profile_findings(builder)))
    coverage, samples = None, Samples() if log and android else None
    if log:
        capture = read_capture(log, named_ids(builder), lambda share: progress(share and share / 2))
        playback = Playback(
            builder, log, chosen, capture.duration, lambda share: progress(share and (1 + share) / 2), samples
        )
        channels = channels_by_bus(playback, capture)
        coverage = Coverage(builder, channels)
        report.findings += direction_findings(builder, coverage.has_value)
        report.findings += coverage.findings()
        report.findings += _playback_findings(playback, log, capture.limits)
        if playback.replay.counts().mapped:  # otherwise, the summary has named the cause
            report.findings += _fit_findings(builder, channels)
        judgements = judge_playback(builder, playback, channels)
        report.rows, report.closing = rows_of(judgements), [Finding(line) for line in tally(judgements)]
    else:
        report.findings += direction_findings(builder, None)
        report.closing.append(Finding("Without --log, nothing shows whether its values are right."))
    if android:
        subject = subject_of(builder, android, coverage, samples)
        verdicts = [(requirement, *requirement.judge(subject)) for requirement in REQUIREMENTS]
        add_android_rows(subject, verdicts, report.rows)
        report.findings += rule_findings(verdicts)
        if not any(problems for _, _, problems in verdicts):
            report.closing.append(Finding(f"It breaks none of Android {android}'s rules."))
    return report
