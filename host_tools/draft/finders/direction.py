"""Candidates for [direction]: the gear, a reverse switch or lamp, the wheels' direction, or a sign.

Where nothing else tells the gear, the switch gives its reverse.
"""

import json
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.gear import gear_selections, reverse_conditions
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


class _Way(NamedTuple):
    candidate: Candidate
    expression: str
    # Whether the log shows it follow the lever in and out of reverse. Wheels also roll back in a forward gear.
    is_switched: bool


def _ways(clues: list[Clue], drive: Drive) -> Iterator[_Way]:
    for gear, expression, trace in reverse_conditions(clues, drive):
        score = _GEAR_RANK + gear.score / 100 - 0.9 * bool(gear.doubts)
        candidate = _weighed(Candidate(score, gear.clues, _lines(expression), list(gear.doubts)), trace, drive, True)
        yield _Way(candidate, expression, len(np.unique(trace.known)) == 2)
    for sign in drive.signs:
        doubts = [] if sign.is_clear else [sign.doubt]
        candidate = Candidate(sign.rank, [sign.clue], _lines(sign.expression), doubts, tables=sign.tables)
        is_switched = not sign.needs_motion and len(np.unique(sign.trace.known)) == 2
        yield _Way(_weighed(candidate, sign.trace, drive, bool(drive.live_signs())), sign.expression, is_switched)


def directions(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    return (way.candidate for way in _ways(clues, drive))


def reverse_gear(reverse: str, clues: list[Clue]) -> Candidate:
    """The last resort for a gear. It still starts the rear camera, and lets the parking brake mean parked."""
    lines = [f"{key} = {json.dumps(reverse)}" for key in ("value", "valid")] + ['map = { 1 = "GEAR_REVERSE" }']
    return Candidate(-inf, clues, lines, notes=["Only reverse is known. In any other gear it is UNAVAILABLE."])


def gears(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    yield from gear_selections(clues, drive)
    switches = [way for way in _ways(clues, drive) if way.is_switched and not way.candidate.doubts]
    if switches:
        best = max(switches, key=lambda way: way.candidate.score)
        yield reverse_gear(best.expression, best.candidate.clues)


FINDERS = {"direction": directions, "GEAR_SELECTION": gears}
