"""Candidates for the steering: cars tell the steering wheel's angle, and Android wants the front wheels'."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.weighing import guard_of, weighed
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.cabin import idle_code, judge_steering, judge_steering_wheel
from canvhal.host_tools.evidence.phrases import Phrase
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.turning import turning_of
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.evidence.words import split

_STEERING_WHEEL = Phrase(
    """(steering|steer|strg?|stw|ste|sas)(wheel|whl?|pin)?(comp)?(angle|angl?|an|ag) | steering(wheel)?pos(ition)?
    | lenk(rad)?winkel | lrw | swa""",
    "sas sensor est mdps eps deg hp",
)
_SIGN_WORDS = frozenset(("sign", "vz", "vorzeichen", "direction", "dir"))
_RATIOS = (8, 30)
# A field that holds less than this from end to end is another angle.
_REACH_DEG = 600


class _Angle(NamedTuple):
    clues: list[Clue]
    expression: str
    # In degrees.
    trace: Trace
    # Its unit and its `valid`.
    lines: list[str]
    doubts: list[str]
    score: float


def _sign_of(clue: Clue, clues: list[Clue]) -> Clue | None:
    """The flag that makes a magnitude negative."""
    words = set(split(clue.signal.name))
    flags = (each for each in clues if each.ref.owner is clue.ref.owner and each.signal.length == 1)
    return next((each for each in flags if (own := set(split(each.signal.name))) - _SIGN_WORDS == words < own), None)


def _angles(clues: list[Clue]) -> Iterator[_Angle]:
    for clue, others in _STEERING_WHEEL.among(clues):
        signal, unit = clue.signal, clue.unit if clue.dimension == "angle" else None
        size = float(unit.size) if unit else 1
        if (clue.unit and not unit) or abs(signal.scale) * size * 2.0**signal.length < _REACH_DEG:
            continue
        if clue.message_words & {"wish", "lkas", "lka", "cam", "camera", "radar"} or signal.length < 10:
            continue
        used, expression, values = [clue], clue.name, clue.trace.values * size
        lines = [f'unit = "{unit.symbol if unit else "deg"}"']
        doubts = [] if unit else ["the DBC gives no unit of angle"]
        conditions = []
        if not signal.is_float:
            # Senders mark a sensor that is not calibrated by the highest code.
            highest = (1 << signal.length - signal.is_signed) - 1
            conditions.append(f"raw({clue.name}) < {highest}")
            values = np.where(clue.series.raws < highest, values, np.nan) if clue.series else values
        if not (signal.is_signed or signal.is_float or signal.offset * signal.scale < 0):
            if sign := _sign_of(clue, clues):
                used, expression = [clue, sign], f"(-{clue.name} if {sign.name} == 1 else {clue.name})"
                values = values * (1 - 2 * sign.trace.at(clue.trace.times))
            else:
                doubts.append("it has no sign, so left and right look alike")
        if code := idle_code(clue):
            doubts.append(f"it stays {code} in the log")
        elif len(np.unique(clue.trace.known)) == 1 and abs(clue.trace.known[0] * size) > _REACH_DEG:
            doubts.append("it stays beyond the usual lock in the log")
        score = 5 - 0.02 * len(others) + 0.3 * bool(clue.message_words & {"sas", "sensor", "sensors", "lwi"})
        trace = Trace(clue.trace.times, values)
        if guard := guard_of(clue, clues):
            trace, conditions = guard.applied(trace), [*conditions, guard.condition]
        lines += [f"valid = {json.dumps(' and '.join(conditions))}"] * bool(conditions)
        yield _Angle(used, expression, trace, lines, doubts, score)


def steering_wheels(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for angle in _angles(clues):
        lines = ['type = "FLOAT"', 'change_mode = "CONTINUOUS"', f"value = {json.dumps(angle.expression)}"]
        notes = ["The steering wheel's own angle, with the car's own sign."]
        candidate = Candidate(
            angle.score, angle.clues, [*lines, *angle.lines, 'output_unit = "deg"'], angle.doubts, notes
        )
        if not weighed(candidate, angle.trace, judge_steering_wheel(angle.trace, angle.clues, drive, "")).doubts:
            yield candidate


def front_wheels(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for angle in _angles(clues):
        turning = turning_of(angle.trace, drive)
        is_signed = turning is not None and abs(turning.agreement) > 0.9
        sign = -1 if turning and is_signed and turning.agreement < 0 else 1
        value = f"{'-' * (sign < 0)}{angle.expression}"
        if turning and turning.ratio and _RATIOS[0] < turning.ratio < _RATIOS[1]:
            ratio = round(turning.ratio, 1)
            trace = Trace(angle.trace.times, sign * angle.trace.values / ratio)
            lines = [f"value = {json.dumps(f'{value} / {ratio}')}", *angle.lines]
            notes = [f"The sign and the steering ratio of {ratio} follow from the wheel speeds in tight bends."]
            verdict = judge_steering(trace, angle.clues, drive, "")
            if verdict.outcome is not Outcome.CONTRADICTED:
                verdict = verdict._replace(outcome=Outcome.CONFIRMED, why="it follows the bends")
            yield weighed(Candidate(angle.score, angle.clues, lines, [], notes), trace, verdict)
            continue
        doubt = "it is the steering wheel's angle: write the steering ratio (about 15) in place of STEERING_RATIO"
        doubts = [*angle.doubts, doubt + ", and negate it if left is positive" * (not is_signed)]
        lines = [f"value = {json.dumps(f'{value} / STEERING_RATIO')}", *angle.lines]
        candidate = Candidate(angle.score - len(doubts), angle.clues, lines, doubts)
        yield weighed(candidate, angle.trace, judge_steering_wheel(angle.trace, angle.clues, drive, ""))


FINDERS = {"PERF_STEERING_ANGLE": front_wheels, "VENDOR_STEERING_WHEEL_ANGLE": steering_wheels}
