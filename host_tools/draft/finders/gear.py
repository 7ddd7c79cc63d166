"""Candidates for the selected gear and the engaged gear."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import (
    name_doubts,
    results_of,
    table_of,
    unexplained,
    word_set,
    words_of,
)
from canvhal.host_tools.draft.finders.state_readings import Reading, tried
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.states import JUDGES, acts_as_reverse_switch
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome

_SELECTION, _CURRENT = "GEAR_SELECTION", "CURRENT_GEAR"
_PARK, _REVERSE, _NEUTRAL, _DRIVE = "GEAR_PARK", "GEAR_REVERSE", "GEAR_NEUTRAL", "GEAR_DRIVE"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_NUMBERED = {
    f"GEAR_{n}": rf"^((gear|gang) )?({n}( ?(st|nd|rd|th))?|{word})( gear| gang)?$"
    for n, word in enumerate(_ORDINALS, 1)
}
_GEARS = _NUMBERED | {
    _PARK: "p|park|prk|parked|parking|parken",
    _REVERSE: r"r|rev|rvs|reverse|rueckwaerts\w*",
    _NEUTRAL: "n|neut|neutral|leerlauf",
    _DRIVE: "d|drive|drv|fahren|forward|s|sport|ds|l|low|b|eco|m|manual|tiptronic|^(position )?[et]$",
}
_J1939_GEARS = dict.fromkeys(range(-6, 0), _REVERSE) | {0: _NEUTRAL, 251 - 125: _PARK}
_J1939_DRIVE = dict.fromkeys(range(1, 19), _DRIVE)
# The words for the variants of a car, each of which may have a gear message of its own.
_VARIANTS = {
    "an automatic gearbox": {"auto", "automatic", "at", "dct", "dsg"},
    "a CVT": {"cvt"},
    "an electric drive": {"ev", "bev", "elect", "electric"},
    "a hybrid drive": {"hybrid", "hev", "phev"},
    "a fuel cell": {"hydrogen", "fcev"},
    "a manual gearbox": {"manual", "mt"},
    "another set of messages": {"alt"},
}
_WITHOUT_CLUTCH = tuple(_VARIANTS)[:5]
_ONLY_REVERSE = "it only goes in and out of Reverse, as on a car with a manual gearbox"
_WORDS = word_set(
    "gear lever switch position transmission trn range mode drive driver engaged eing estimated estd est "
    "selection tcu tcm engine indicator indcn h"
).union(*_VARIANTS.values())


class Reverse(NamedTuple):
    # A signal that is no more than a reverse switch is a doubtful gear, but has no such doubt here.
    candidate: Candidate
    # True in reverse.
    expression: str
    # 1, 0 or NaN.
    trace: Trace


def _variant(clue: Clue) -> str:
    words = words_of(clue.signal.name) | words_of(clue.ref.owner.message.name)
    return next((variant for variant, signs in _VARIANTS.items() if words & signs), "")


def _reading(name: str, clue: Clue, results: dict[int, str]) -> Reading | None:
    words, odd = words_of(clue.signal.name), unexplained(clue, _WORDS)
    is_named = bool(words & {"gear", "lever", "transmission", "range"})
    # A table of the whole alphabet has P, R, N and D too.
    if odd is None or (not is_named and len(results) < 0.6 * len(table_of(clue))):
        return None
    gears = set(results.values())
    score = 4.0 + (_PARK in gears) + (_NEUTRAL in gears) + 0.5 * ("lever" in words) + 0.3 * ("actual" in words)
    # A message that is sent but not filled in reads as code 0.
    score -= 0.7 * (results.get(0) == _PARK) + 0.6 * ("display" in words) + 0.5 * len(odd) + 0.05 * len(words)
    score += 0.2 * (words >= {"lever", "position"}) - 0.5 * ("switch" in words_of(clue.ref.owner.message.name))
    return Reading(name, [clue], results, score, name_doubts(clue, odd))


def _is_j1939_gear(clue: Clue) -> bool:
    """SAE J1939 counts gears from -125, with reverse below 0 and Park as the raw 251. Its DBCs seldom say so."""
    signal = clue.signal
    return (signal.length, signal.scale, signal.offset) == (8, 1, -125) and "gear" in words_of(signal.name)


def _named_gears(clues: list[Clue]) -> Iterator[tuple[Clue, dict[int, str], set[str]]]:
    for clue in clues:
        if _is_j1939_gear(clue):
            is_selected = "lever" in words_of(clue.signal.name)
            results = _J1939_GEARS | (_J1939_DRIVE if is_selected else dict(enumerate(_NUMBERED, 1)))
            yield clue, results, set(results.values())
        elif 2 <= clue.signal.length <= 8 and len(table_of(clue)) >= 3:
            results = results_of(clue, _GEARS)
            if _REVERSE in (gears := set(results.values())):
                yield clue, results, gears


def _selections(clues: list[Clue]) -> Iterator[Reading]:
    for clue, results, gears in _named_gears(clues):
        is_lever = _DRIVE in gears and bool(gears & {_PARK, _NEUTRAL})
        if (is_lever or len(gears & _NUMBERED.keys()) > 2) and (reading := _reading(_SELECTION, clue, results)):
            if not is_lever and (_PARK in gears or _variant(clue) != "a manual gearbox"):
                reading.doubts.append("it is the engaged gear, which is the selected one only on a manual gearbox")
            reading.score -= 2 * (not is_lever)
            yield reading


def _say_variants(readings: list[Reading]) -> None:
    """Without a log, nothing tells which of several gear messages a car sends."""
    plain = [each for each in readings if not each.all_doubts]
    for each in plain:
        clue, variant = each.clues[0], _variant(each.clues[0])
        message = clue.ref.owner.message.name
        rivals = [other.clues[0] for other in plain if other.clues[0].ref.owner != clue.ref.owner]
        others = ", ".join(dict.fromkeys(rival.ref.owner.message.name for rival in rivals))
        if variant and rivals:
            each.doubts.append(f"{message} is for a variant of the car with {variant}, and others use {others}")
        elif each.results.get(0) == _PARK and any(map(_variant, rivals)):
            each.doubts.append(f"variants of the car that use {others} may leave {message} blank, which reads as Park")
        elif variant:
            each.notes.append(f"{message} is for a variant of the car with {variant}.")
        elif rivals:
            each.notes.append(f"Some variants of the car may send {others} instead. A log would tell.")
        elif _PARK in each.results.values():
            each.notes.append(
                "It is for an automatic. A variant with a manual gearbox may lack it, or fill it in wrongly."
            )


def _doubt_manual_gearbox(readings: list[Reading], drive: Drive) -> None:
    """A manual car may send the message of an automatic, blank or with only the reverse switch in it."""
    blank = [each for each in readings if not each.codes.known.any()]
    is_vouched_for = any(not each.all_doubts and each not in blank for each in readings)
    for each in readings:
        if each.outcome is Outcome.CONTRADICTED or not each.states:
            continue
        if acts_as_reverse_switch(each.trace, each.clues):
            each.doubts.insert(0, _ONLY_REVERSE)
        elif each in blank and not is_vouched_for and _variant(each.clues[0]) not in _WITHOUT_CLUTCH:
            is_driven = each.results[0] == _DRIVE and drive.is_moving(each.codes.times).any()
            each.doubts += ["it is always 0, which a car with a manual gearbox may send too"] * (not is_driven)


def _tried_selections(clues: list[Clue], drive: Drive) -> list[Reading]:
    readings = tried(list(_selections(clues)), drive)
    if any(each.clues[0].channel for each in readings):
        _doubt_manual_gearbox(readings, drive)
    else:
        _say_variants(readings)
    return readings


def gear_selections(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    yield from (each.candidate() for each in _tried_selections(clues, drive))
    for clue in clues:
        is_unnamed = 2 <= clue.signal.length <= 8 and not clue.table and "gear" in words_of(clue.signal.name)
        is_unnamed = is_unnamed and not _is_j1939_gear(clue)
        if is_unnamed and unexplained(clue, _WORDS) == [] and _DRIVE not in results_of(clue, _GEARS).values():
            guess = Reading(_SELECTION, [clue], dict(enumerate((_PARK, _REVERSE, _NEUTRAL, _DRIVE))), 0)
            yield Candidate(float("lever" in clue.words), [clue], guess.lines, ["the DBC does not name its codes"])


def current_gears(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    readings = []
    for clue, results, gears in _named_gears(clues):
        is_engaged = _DRIVE not in gears and len(gears & _NUMBERED.keys()) > 2
        if is_engaged and (reading := _reading(_CURRENT, clue, results)):
            if words_of(clue.signal.name) & {"lever", "display"}:
                reading.hints.append("it may be the gear that is selected or shown, and not the one that is engaged")
            if len(reading.states) == 1 and not reading.codes.known.any():
                reading.doubts.append("it is always 0, as in a message that the car does not fill in")
            elif acts_as_reverse_switch(reading.trace, [clue]):
                reading.doubts.append(_ONLY_REVERSE)
            readings.append(reading)
    return (each.candidate() for each in tried(readings, drive))


def reverse_conditions(clues: list[Clue], drive: Drive) -> Iterator[Reverse]:
    """For each candidate for the selected gear that names a code for reverse."""
    for reading in _tried_selections(clues, drive):
        clue = reading.clues[0]
        codes = tuple(code for code, gear in sorted(reading.results.items()) if gear == _REVERSE)
        values = np.where(np.isnan(clue.trace.values), np.nan, np.isin(clue.trace.values, codes))
        expression = f"{clue.name} in {codes}" if codes[1:] else f"{clue.name} == {codes[0]}"
        candidate = reading.candidate()
        if acts_as_reverse_switch(reading.trace, [clue]) and len(np.unique(clue.trace.known)) <= 2:
            in_reverse = Trace(clue.trace.times, np.where(values == 1, reading.trace.values, np.nan))
            verdict = JUDGES[_SELECTION](in_reverse, [clue], drive, "")
            candidate.doubts = [verdict.why] * (verdict.outcome is Outcome.CONTRADICTED) + reading.hints
        yield Reverse(candidate, expression, Trace(clue.trace.times, values))


FINDERS = {_CURRENT: current_gears}
