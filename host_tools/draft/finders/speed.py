"""Candidates for the vehicle's speed, true and displayed."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.speed_guards import guards, layout_doubts, valid_line
from canvhal.host_tools.draft.finders.speed_units import Scale, scale_from_log, unit_switch
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.motion import is_on_a_standing_axle, judge_displayed_speed, judge_speed
from canvhal.host_tools.evidence.motion import names
from canvhal.host_tools.evidence.motion.curves import (
    ROAD,
    compare,
    flaw,
    is_backwards,
    is_smooth,
    measured,
    scaled,
    top_of,
    wraps,
)
from canvhal.host_tools.evidence.motion.names import Naming, vocabulary
from canvhal.host_tools.evidence.motion.witnesses import HINT, factor_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.evidence.words import split

_CLEAR, _MEAN, _DISPLAYED, _HINT = 6.0, 4.5, 2.0, 0.0
_ROAD_REACH_M_S = 40
_BRAKES = vocabulary("brake abs esp esc vsa vsc dsc")
_DERIVED = vocabulary("est ref reference n non")
_SHOWN = {"angez", "angezeigte", "displayed", "indicated", "shown", "speedometer"}
_NO_UNIT = "neither the DBC nor the log gives its unit"
_FIND_UNIT = (
    "To find its scale, record a drive while an OBD-II reader asks for the speed. Or read its value at a steady "
    "speed, and multiply it by what makes it the speedometer's km/h."
)
_NO_RADIUS = "the tires' rolling radius is not known"
_FIND_RADIUS = "For RADIUS, write the tires' rolling radius in metres: about 0.485 times their outer diameter."


@dataclass
class _Source:
    clues: list[Clue]
    expression: str
    score: float
    is_clear: bool
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def trace(self) -> Trace:
        first, *others = map(measured, self.clues)
        return Trace(first.times, np.mean([first.values, *(each.at(first.times) for each in others)], axis=0))


def _single(clue: Clue, naming: Naming) -> _Source:
    words, is_clear = clue.words, naming is Naming.CLEAR
    score = _HINT if not is_clear else _DISPLAYED if names.is_displayed(clue) else _CLEAR
    score += 0.4 * ("vehicle" in words) + 0.4 * bool((words | clue.message_words) & _BRAKES) - 0.03 * len(words)
    score += 0.5 * (names.is_displayed(clue) and bool(set(split(clue.signal.name)) & _SHOWN))
    return _Source([clue], clue.name, score - 0.4 * bool(words & _DERIVED), is_clear)


def _odd_axles(group: list[Clue]) -> set[str]:
    """Those with a wheel that is dead, or has a wrong scale or offset. The four would give a wrong mean."""
    traces = [measured(clue) for clue in group]
    speeds = np.abs([each.at(traces[0].times) for each in traces])
    speeds = speeds[:, ~np.isnan(speeds).any(axis=0)]
    if len(group) < 4 or not speeds.any():
        return set()
    middle, totals = np.median(speeds, axis=0), speeds.sum(axis=1)
    rests = middle < 1e-3 * middle.max()
    # In a tight turn, the wheels' paths differ by a third.
    is_odd = np.abs(totals - middle.sum()) > 0.3 * middle.sum()
    if rests.sum() > 5:
        is_odd |= np.median(speeds[:, rests], axis=1) > 5e-3 * middle.max()
    return {_axle(clue) for clue, odd in zip(group, is_odd, strict=True) if odd}


def _axle(clue: Clue) -> str:
    return (clue.corner or "").partition("_")[2].lower()


def _means(clues: list[Clue], drive: Drive) -> Iterator[_Source]:
    wheels = [clue for clue in clues if names.is_wheel_speed(clue)]
    groups = [(group, _MEAN) for group in names.wheel_groups(wheels)]
    groups += [(pair, _MEAN - 0.7) for pair in names.wheel_pairs(wheels)]
    for group, score in groups:
        turning = [clue for clue in group if not is_on_a_standing_axle(clue.corner or "", drive)] or group
        notes = ["One axle stands in the log, as on a dynamometer, so this is the other."] * (turning != group)
        odd = _odd_axles(turning) if drive.consensus.pace else set()
        if len(odd) == 1:
            turning = [clue for clue in turning if _axle(clue) not in odd]
            notes.append(f"A {min(odd)} wheel differs from the other three in the log, so this is the other axle.")
        doubts = ["the wheels differ from each other in the log"] * (len(odd) > 1)
        expression = f"({' + '.join(clue.name for clue in turning)}) / {len(turning)}"
        yield _Source(turning, expression, score, all(map(names.is_clear_wheel, group)), notes, doubts)


def _is_blank(clue: Clue) -> bool:
    """Whether nothing in its message ever changes, not even a counter."""
    message = clue.ref.owner.message
    stream = clue.channel.streams.get((message.frame_id, message.is_extended_frame)) if clue.channel else None
    return stream is not None and bool((stream.data == stream.data[0]).all())


def _quality(source: _Source, trace: Trace, factor: float) -> float:
    """The finer and faster wins. Beyond 0.1 km/h and 20 Hz, there is nothing to gain."""
    signal = source.clues[0].signal
    step, cycle_ms = abs(signal.scale) * factor, source.clues[0].ref.owner.message.cycle_time
    period = (cycle_ms or 50) / 1000
    if len(trace.times) > 1:
        # A logger that stamps in bursts makes every message's usual step short.
        period = max(trace.period, float(np.minimum(np.diff(trace.times), 1).mean()))
    reach = step * 2.0 ** (signal.length - signal.is_signed) + signal.offset * factor
    if reach < _ROAD_REACH_M_S and not signal.is_float:
        source.notes.append(f"By the DBC, it cannot hold more than {ROAD.show(reach)}.")
    coarseness = 0 if signal.is_float else np.log10(max(step / 0.03, 1))
    return float(-2 * coarseness - 2.5 * np.log10(np.clip(period / 0.055, 1, 100)) - 3 * (reach < _ROAD_REACH_M_S))


def _unconfirmed(source: _Source, trace: Trace, drive: Drive, verdict: Verdict) -> list[str]:
    if not source.is_clear:
        return ["its name is only a hint"]
    if not source.clues[0].channel:
        return []
    if not len(trace.known):
        return ["the log has only invalid codes for it"]
    if drive.consensus.dispute:
        return [drive.consensus.dispute]
    if any(each.is_among(source.clues) for each in drive.consensus.followers):
        # At a steady speed, wheels that each vary a little bear each other out.
        agreeing = sum(each.is_among(source.clues) for each in drive.consensus.followers)
        if agreeing > 2 or (is_smooth(trace, ROAD) and np.ptp(trace.known) > 0.03 * top_of(trace)):
            return layout_doubts(source.clues)
        return ["it hardly changes, or only in leaps, and nothing confirms it"]
    if top_of(trace) > ROAD.jitter or drive.consensus.pace is not None:
        return [verdict.why]
    if drive.speed is None and names.is_displayed(source.clues[0]):
        return ["it stays 0, and nothing else shows that the car stands"]
    moving = [each.name for each in drive.speeds if each.is_alive and each.weight > HINT]
    return [f"it stays 0 while {name} moves" for name in moving[:1]] or layout_doubts(source.clues)


def _candidate(source: _Source, clues: list[Clue], drive: Drive, is_display: bool = False) -> Candidate:
    first, own = source.clues[0], source.trace()
    is_displayed = names.is_displayed(first)
    judge = judge_displayed_speed if is_display else judge_speed
    factor = factor_of(first, "speed")
    scale = Scale(factor, first.unit_lines) if factor else None
    is_refuted = scale and judge(scaled(own, scale.factor), source.clues, drive).outcome is Outcome.CONTRADICTED
    may_mend = not scale or (is_refuted and source.is_clear and not is_displayed)
    if may_mend and (found := scale_from_log(own, source.clues, drive, is_displayed)):
        source.score -= 2.5 if scale else 0.3 + bool(found.multiplier)
        scale = found
    conditions, doubts = guards(source.clues, clues), list(source.doubts)
    expression = source.expression + (f" * {scale.multiplier:g}" if scale and scale.multiplier else "")
    if is_displayed and (switch := unit_switch(first, clues, scale, is_stated=bool(factor))):
        own = switch.converted(own)
        expression, scale, doubts = switch.expression or expression, switch.scale, switch.doubts
        conditions += switch.conditions
        source.notes += switch.notes
    unit_lines, unknown, advice = ['unit = "km/h" # a guess'], _NO_UNIT, _FIND_UNIT
    if scale is None and (rpm := factor_of(first, "rotation rate")):
        radians = rpm * np.pi / 30
        expression += f" * {radians:.5g}" * (not np.isclose(radians, 1)) + " * RADIUS"
        unit_lines, unknown, advice = ['unit = "m/s"'], _NO_RADIUS, _FIND_RADIUS
    elif scale is None and first.signal.scale == 1 and not is_displayed:
        expression += " * KMH_PER_STEP"
    lines = [f"value = {json.dumps(expression)}", *(scale.lines if scale else unit_lines)]
    candidate = Candidate(source.score, source.clues, lines + valid_line(conditions), doubts, source.notes)
    if first.is_absent:
        return candidate
    if scale is None:
        pace = drive.consensus.pace
        match = compare(own, pace) if pace else None
        why = flaw(own, None) or ("it does not follow the other speeds" if match and not match.is_proportional else "")
        candidate.doubts.append(why or unknown)
        candidate.notes += [advice] * (candidate.doubts == [unknown])
        candidate.score += -5 if why else 2 * bool(match) - 2
        return candidate
    trace = scaled(own, scale.factor)
    verdict = judge(trace, source.clues, drive)
    candidate.score += _quality(source, trace, scale.factor)
    candidate.notes += scale.notes
    if verdict.outcome is Outcome.CONTRADICTED:
        candidate.doubts.append(verdict.why)
        candidate.score -= 5
    elif is_backwards(trace):
        candidate.doubts.append(f"it falls to {ROAD.show(trace.known.min())}")
    elif any(map(wraps, source.clues)):
        candidate.doubts.append("it runs over the end of its field, so its layout is wrong")
    elif verdict.outcome is Outcome.CONFIRMED:
        candidate.notes.append(f"In the log, {verdict.why}.")
        candidate.score += 10
        match = compare(trace, drive.speed) if drive.speed else None
        if not source.is_clear and not (match and match.is_varied and match.share > 0.95 and not is_display):
            candidate.doubts.append("its name is only a hint")
    else:
        candidate.doubts += _unconfirmed(source, trace, drive, verdict)
        candidate.notes += [f"The log could not confirm it: {verdict.why}."] * bool(first.channel)
        candidate.score -= 2 * (_is_blank(first) + names.has_twin(first, clues))
        # Where a name only abbreviates it, it is a copy that not every variant of the car sends.
        candidate.score -= 2 * ("vs" in first.words and not first.channel)
        # A number in a name marks one of several that were found by trial.
        candidate.score -= 3 * (not source.clues[1:] and any(word.isdigit() for word in first.words))
    return candidate


def _worth_showing(candidates: list[Candidate]) -> list[Candidate]:
    return [each for each in candidates if not each.doubts or each.score > -4]


def speeds(clues: list[Clue], drive: Drive) -> list[Candidate]:
    named = [(clue, names.speed_naming(clue)) for clue in clues]
    sources = [_single(clue, naming) for clue, naming in named if naming is not Naming.NONE]
    return _worth_showing([_candidate(each, clues, drive) for each in (*sources, *_means(clues, drive))])


def displayed_speeds(clues: list[Clue], drive: Drive) -> list[Candidate]:
    named = [(clue, names.speed_naming(clue)) for clue in clues if names.is_displayed(clue)]
    sources = [_single(clue, naming) for clue, naming in named if naming is not Naming.NONE]
    return _worth_showing([_candidate(each, clues, drive, is_display=True) for each in sources])


FINDERS = {"PERF_VEHICLE_SPEED": speeds, "PERF_VEHICLE_SPEED_DISPLAY": displayed_speeds}
