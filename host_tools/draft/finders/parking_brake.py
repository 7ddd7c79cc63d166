"""Candidates for the parking brake."""

from collections.abc import Iterator

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import (
    OFF,
    bare_flag,
    name_doubts,
    named_flag,
    unexplained,
    word_set,
    words_of,
)
from canvhal.host_tools.draft.finders.state_readings import Reading, tried
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive

_NAME = "PARKING_BRAKE_ON"
_HELD = r"applied|engaged|engg|set|pulled|clamped|locked|closed|parked|angezogen|geschl\w*"
_STATES = {
    "true": f"^(on|yes|true|active|aktiv)$|{_HELD}",
    "false": OFF.format("released|unlocked|rels|disengaged|open|offen|geoeffnet", _HELD),
}
_SET = frozenset(("on", "applied", "engaged", "set", "pulled", "closed"))
_RELEASED = frozenset(("released", "off"))
_WORDS = _SET | _RELEASED | word_set("parkbrake park brake hand p e m electric elec active switch lever light esp abs")


def _is_electric(name: str) -> bool:
    return "epb" in name.lower() or bool(words_of(name) & {"electric", "elec"})


def _is_about_it(name: str) -> bool:
    words = words_of(name)
    return "parkbrake" in words or ("brake" in words and bool(words & {"park", "hand", "e"}))


def _reading(clue: Clue) -> Reading | None:
    words, odd = words_of(clue.signal.name), unexplained(clue, _WORDS)
    if odd is None or len(odd) > 1:
        return None
    states = ("false", "true") if words & _RELEASED else ("true", "false")
    named = {} if words & _RELEASED else named_flag(clue, _STATES)
    if not (results := named or bare_flag(clue, *states, width=2 if "switch" in words else 1)):
        return None
    is_electric = _is_electric(clue.signal.name) or _is_electric(clue.ref.owner.message.name)
    # A car without an electric brake does not send its message, while one with it may send a switch that it lacks.
    score = 4.0 + bool(named) + is_electric + 0.3 * bool(words & _SET) - 0.5 * ("switch" in words) - len(odd)
    reading = Reading(_NAME, [clue], results, score, doubts=name_doubts(clue, odd))
    # A brake that some cars do not report is no better than a flag that all do.
    reading.score -= 2 * any("supported" in name.lower() for name in clue.table.values())
    if "light" in words:
        reading.hints.append("it is a lamp, which may light for other reasons too")
    if is_electric and words & {"switch", "lever"}:
        reading.doubts.append("the switch of an electric brake is not its state")
    elif _is_electric(clue.signal.name) and not words & _SET and not (named and "state" in words):
        reading.hints.append("its name does not say that the brake holds")
    return None if odd and reading.hints else reading


def parking_brakes(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    about = [clue for clue in clues if clue.signal.length <= 5 and _is_about_it(clue.signal.name)]
    electric = [clue for clue in about if _is_electric(clue.ref.owner.message.name) and not clue.is_absent]
    readings = [reading for clue in about if (reading := _reading(clue))]
    for each in readings:
        message = each.clues[0].ref.owner.message.name
        if _is_electric(message):
            each.notes += ["A variant of the car with a hand or foot lever lacks it."] * (not each.clues[0].channel)
        elif electric and not each.clues[0].channel:
            each.notes.append("A variant of the car with an electric parking brake may leave it off.")
        elif electric and 1 not in each.states and "switch" in words_of(each.clues[0].signal.name):
            each.doubts.append("it is a lever's switch that is never on, and the car has an electric parking brake")
    return (each.candidate() for each in tried(readings, drive))


FINDERS = {_NAME: parking_brakes}
