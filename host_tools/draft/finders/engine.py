"""Candidates for the engine's speed."""

from collections.abc import Iterator

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.speed_guards import guards, layout_doubts, valid_line
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.engine import judge_engine_speed, running_rivals
from canvhal.host_tools.evidence.motion import names
from canvhal.host_tools.evidence.motion.curves import ENGINE, is_smooth, measured, scaled, top_of, wraps
from canvhal.host_tools.evidence.motion.names import Naming
from canvhal.host_tools.evidence.motion.witnesses import factor_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome

_IDLE_RPM = (450, 1500)
_HIGHEST_IDLE_RPM = 2200
_LEAST_REACH_RPM = 6000


def _scale_doubts(clue: Clue, trace: Trace, drive: Drive) -> Iterator[str]:
    """A relative's scale is mostly off by two or four, which shows at idle."""
    running = trace.known[trace.known > 0]
    at_rest = trace.values[drive.is_standing(trace.times) & (trace.values > 0)]
    if len(running) and np.quantile(running, 0.75) < _IDLE_RPM[0]:
        yield "it is mostly below any engine's idle"
    elif len(at_rest) * trace.period > 2 and at_rest.min() > _HIGHEST_IDLE_RPM:
        yield f"it stays above {at_rest.min():.0f} rpm while the car stands"
    elif not clue.dimension and not (len(running) and _IDLE_RPM[0] < np.quantile(running, 0.1) < _IDLE_RPM[1]):
        yield "the DBC gives no unit, and no log shows it at idle"


def _unconfirmed(clue: Clue, trace: Trace, clues: list[Clue], drive: Drive, why: str) -> Iterator[str]:
    if clue.channel and not len(trace.known):
        yield "the log has only invalid codes for it"
    elif is_smooth(trace, ENGINE):
        yield from [why] * any(each.factor for each in running_rivals([clue], drive))
    elif top_of(trace):
        yield "it hardly changes, or only in leaps, as no running engine does"
    elif drive.consensus.pace is not None:
        yield "it stays 0 while the car moves"
    elif clue.channel and drive.speed is None:
        yield "it stays 0, and nothing shows that the car stands"
    elif names.has_twin(clue, clues):
        yield "another message has a signal of this name, and only a log of the running engine tells which is alive"
    yield from layout_doubts([clue])


def _candidate(clue: Clue, is_clear: bool, clues: list[Clue], drive: Drive) -> Candidate:
    factor, signal = factor_of(clue, "rotation rate") or 1, clue.signal
    trace = scaled(measured(clue), factor)
    verdict = judge_engine_speed(trace, [clue], drive)
    lines = [f'value = "{clue.name}"', *['unit = "rpm"'] * (not clue.dimension), *valid_line(guards([clue], clues))]
    score = 4 * is_clear + ("engine" in clue.words) + 0.3 * ("actual" in clue.words) - 0.05 * len(clue.words)
    score += 0.5 * bool(clue.dimension) + 2 * (len(np.unique(trace.known)) > 5) - min(trace.period, 1)
    score -= abs(signal.scale) * factor > 10
    doubts, notes = [], []
    is_vouched_for = verdict.outcome is Outcome.CONFIRMED and bool(running_rivals([clue], drive))
    if verdict.outcome is Outcome.CONTRADICTED:
        doubts, score = [verdict.why], score - 3
    elif wraps(clue):
        doubts = ["it runs over the end of its field, so its layout is wrong"]
    elif not is_clear and not is_vouched_for:
        doubts = ["its name is only a hint"]
    elif verdict.outcome is Outcome.CONFIRMED:
        notes, score = [f"In the log, {verdict.why}."], score + 1
    else:
        doubts += _unconfirmed(clue, trace, clues, drive, verdict.why)
        notes = [f"The log could not confirm it: {verdict.why}."] * bool(clue.channel)
    doubts += () if is_vouched_for and clue.dimension else _scale_doubts(clue, trace, drive)
    reach = abs(signal.scale) * factor * 2.0 ** (signal.length - signal.is_signed)
    if reach < _LEAST_REACH_RPM and not signal.is_float:
        doubts.append(f"by the DBC, it cannot hold more than {reach:.0f} rpm")
    return Candidate(score, [clue], lines, doubts, notes)


def engine_speeds(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue in clues:
        if (naming := names.engine_naming(clue)) is not Naming.NONE:
            candidate = _candidate(clue, naming is Naming.CLEAR, clues, drive)
            if naming is Naming.CLEAR or not candidate.doubts or clue.words & {"engine", "rpm"}:
                yield candidate


FINDERS = {"ENGINE_RPM": engine_speeds}
