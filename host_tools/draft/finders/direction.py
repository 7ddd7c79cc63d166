"""Candidates for [direction]: the gear, a reverse switch or lamp, the wheels' direction, or a sign."""

import json
from collections.abc import Iterator

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.gear import reverse_conditions
from canvhal.host_tools.draft.finders.speed_guards import layout_doubts
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import MOVING_M_S, Drive
from canvhal.host_tools.evidence.judges.motion import judge_direction
from canvhal.host_tools.evidence.motion.curves import top_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome

_GEAR_RANK = 3
_MANOEUVRE_M_S = 3


def _weighed(candidate: Candidate, trace: Trace, drive: Drive, can_be_cleared: bool) -> Candidate:
    """A name that only hints is cleared by a witness, and not by being plausible."""
    if not len(trace.times):
        return candidate
    verdict, states = judge_direction(trace, candidate.clues, drive), np.unique(trace.known).tolist()
    # One that is alive in the log beats one that may be dead.
    candidate.score += 4 * (len(states) == 2) - min(trace.period, 2) / 2
    if verdict.outcome is Outcome.CONTRADICTED:
        candidate.doubts = [verdict.why]
        candidate.score -= 6
    elif verdict.outcome is Outcome.CONFIRMED:
        candidate.doubts = [] if can_be_cleared else candidate.doubts
        candidate.notes.append(f"In the log, {verdict.why}.")
    else:
        candidate.notes.append(f"The log could not confirm it: {verdict.why}.")
        is_manoeuvre = drive.speed is not None and MOVING_M_S / 2 < top_of(drive.speed) < _MANOEUVRE_M_S
        if not states or (0 not in states and not is_manoeuvre):
            candidate.doubts.append("it says reverse all through the log" if states else verdict.why)
        elif len(states) == 1:
            candidate.doubts += layout_doubts(candidate.clues)
    return candidate


def _lines(expression: str) -> list[str]:
    return [f"reverse = {json.dumps(expression)}"]


def directions(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for gear, expression, trace in reverse_conditions(clues, drive):
        score = _GEAR_RANK + gear.score / 100 - 0.9 * bool(gear.doubts)
        yield _weighed(Candidate(score, gear.clues, _lines(expression), list(gear.doubts)), trace, drive, True)
    for sign in drive.signs:
        doubts = [] if sign.is_clear else [sign.doubt]
        candidate = Candidate(sign.rank, [sign.clue], _lines(sign.expression), doubts, tables=sign.tables)
        yield _weighed(candidate, sign.trace, drive, bool(drive.live_signs()))


FINDERS = {"direction": directions}
