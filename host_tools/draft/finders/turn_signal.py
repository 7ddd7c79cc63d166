"""Candidates for the turn signal and the hazard lights."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import (
    OFF,
    ON,
    bare_flag,
    name_doubts,
    named_flag,
    results_of,
    table_of,
    unexplained,
    word_set,
    words_of,
)
from canvhal.host_tools.draft.finders.state_readings import PAIR, Reading, tried
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.states import blinks, longest_on_s
from canvhal.host_tools.evidence.words import split

_TURN, _HAZARD = "TURN_SIGNAL_STATE", "HAZARD_LIGHTS_STATE"
_SIDES = {
    "LEFT": "left(?! off)|links|^l$",
    "RIGHT": "right(?! off)|rechts|^r$",
    "NONE": "(?<!left )(?<!right )off|none|idle|neutral|inactive|not active|default|no|nothing|aus|center",
    "BOTH": r"both(?! off)|hazards?|warnblink\w*",
}
_LIT = {
    "ON": ON.format(r"blinking|flashing|eingeschaltet|\w*betaetigt"),
    "OFF": OFF.format("ausgeschaltet", "betaetigt"),
}
_LEFT, _RIGHT = frozenset(("left", "l")), frozenset(("right", "r"))
_HAZARD_WORDS = word_set("hazard light switch on active mode turn emergency warning warn")
_TURN_WORDS = _LEFT | _RIGHT | word_set("turn light switch lever position on active ind exterior direction front")
# Longer than a finger rests on a button.
_HELD_S = 3


def _is_switch(clue: Clue) -> bool:
    return bool(words_of(clue.signal.name) & {"switch", "lever"})


def _of_one_signal(clue: Clue, odd: list[str]) -> Reading | None:
    results = results_of(clue, _SIDES)
    if set(table_of(clue)) == {1, 2}:
        results[0] = "NONE"
    if not set(results.values()) >= {"LEFT", "RIGHT", "NONE"}:
        return None
    results = {code: "NONE" if result == "BOTH" else result for code, result in results.items()}
    return Reading(_TURN, [clue], results, 6.0 + _is_switch(clue) - len(odd), doubts=name_doubts(clue, odd))


def _of_pair(left: Clue, right: Clue, odd: list[str]) -> Reading | None:
    lefts, rights = (named_flag(clue, _LIT) or bare_flag(clue, "ON", "OFF", width=2) for clue in (left, right))
    if not (lefts and rights) or max(*lefts, *rights) >= PAIR:
        return None
    # With both sides lit, the hazard lights are on.
    sides = {("ON", "OFF"): "LEFT", ("OFF", "ON"): "RIGHT"}
    results = {a + PAIR * b: sides.get((lefts[a], rights[b]), "NONE") for a, b in product(lefts, rights)}
    words, is_switch = words_of(left.signal.name), _is_switch(left)
    score = 5 + 1.5 * is_switch - ("light" in words) - 0.2 * (left.signal.length > 1) - len(odd) - 0.05 * len(words)
    reading = Reading(_TURN, [left, right], results, score, doubts=name_doubts(left, odd))
    # LEFT_TURN may be a bend in the road, and LEFT_INDICATOR any lamp.
    context = words | words_of(left.ref.owner.message.name)
    is_blinker = any(word.startswith("blink") for word in split(left.signal.name))
    is_blinker |= {"direction", "indicator"} <= set(split(left.signal.name))
    if not (is_blinker or context & {"signal", "light", "switch", "lever", "ind"} or blinks(reading.trace)):
        reading.doubts.append("its name is only a hint")
    if "light" in words and not is_switch:
        reading.notes.append("These are the lamps and not the switch, so the value may blink with them.")
    elif not is_switch:
        reading.notes.append("If these are the lamps, the value blinks with them.")
    return reading


def _tried(found: Iterable[Reading | None], drive: Drive) -> Iterator[Candidate]:
    readings = [each for each in found if each]
    for each in readings:
        if each.states and (0 not in each.states or (each.clues[1:] and each.clues[0].trace.known.all())):
            each.doubts.append("it is on for the whole log")
        if blinks(each.trace):
            each.score -= 2
            each.notes = ["In the log it blinks with the lamps, and so will the value."]
    return (each.candidate() for each in tried(readings, drive))


def turn_signals(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    readings, pairs = [], defaultdict[object, dict[bool, Clue]](dict)
    for clue in clues:
        words = words_of(clue.signal.name)
        if "turn" not in words or clue.signal.length > 4 or (odd := unexplained(clue, _TURN_WORDS)) is None or odd[1:]:
            continue
        if bool(words & _LEFT) == bool(words & _RIGHT):
            readings.append(_of_one_signal(clue, odd))
        elif clue.signal.length <= 2:
            pair = pairs[clue.ref.owner, words - _LEFT - _RIGHT]
            pair[bool(words & _LEFT)] = clue
            readings += [_of_pair(pair[True], pair[False], odd)] if len(pair) == 2 else []
    return _tried(readings, drive)


def _hazard(clue: Clue) -> Reading | None:
    words = words_of(clue.signal.name)
    is_named = "hazard" in words or {"emergency", "turn"} <= words
    if (odd := unexplained(clue, _HAZARD_WORDS if is_named else _TURN_WORDS)) is None or odd[1:]:
        return None
    if not is_named:
        sides = results_of(clue, _SIDES)
        results = {code: "ON" if side == "BOTH" else "OFF" for code, side in sides.items()}
        is_whole = set(sides.values()) == _SIDES.keys()
        return Reading(_HAZARD, [clue], results, 4, doubts=name_doubts(clue, odd)) if is_whole else None
    if not (results := named_flag(clue, _LIT) or bare_flag(clue, "ON", "OFF", width=2 if _is_switch(clue) else 1)):
        return None
    reading = Reading(_HAZARD, [clue], results, 5.0 + bool(clue.table) - len(odd), doubts=name_doubts(clue, odd))
    is_of_lamps = any("flashing" in name.lower() for name in clue.table.values())
    if _is_switch(clue) and not is_of_lamps and longest_on_s(reading.trace) < _HELD_S:
        reading.doubts.append("the switch may be a button that springs back")
    if "trouble" in words and not (words & {"light", "switch", "turn"} or is_of_lamps or blinks(reading.trace)):
        reading.doubts.append("it may warn of a hazard on the road")
    return reading


def hazard_lights(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    about = (clue for clue in clues if clue.signal.length <= 4 and words_of(clue.signal.name) & {"hazard", "turn"})
    return _tried(map(_hazard, about), drive)


FINDERS = {_TURN: turn_signals, _HAZARD: hazard_lights}
