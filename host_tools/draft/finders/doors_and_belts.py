"""Candidates for the doors and the seat belts, with a signal for each area."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import bare_flag, name_doubts, named_flag, unexplained, words_of
from canvhal.host_tools.draft.finders.state_readings import Reading, tried
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.states import MANOEUVRE_M_S, moments_of
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.evidence.words import PLACE_WORDS, corner, split

_DOOR, _BELT = "DOOR_POS", "SEAT_BELT_BUCKLED"
_OPEN, _CLOSED = "open|opened|opend|opn|ajar|offen|geoeffnet", "closed|close|clsd|cls|shut|geschlossen"
_DOOR_STATES = {"1": f"{_OPEN}|(not|nicht) ({_CLOSED})", "0": f"{_CLOSED}|(not|nicht) ({_OPEN})"}
_FASTENED = "latched|buckled|belted|fastened|locked|gesteckt"
_BELT_STATES = {"true": _FASTENED, "false": f"(un|not |nicht )({_FASTENED})|released"}
_ROWS = {"first": 1, "second": 2, "third": 3, "1": 1, "2": 2, "3": 3}
_DOOR_WORDS = PLACE_WORDS | {"door", "open", "closed", "switch", "active", "trunk", "hood", "latch", "ltch"}
_BELT_WORDS = PLACE_WORDS | {"belt", "seat", "latched", "unlatched", "switch", "center", "row", *_ROWS}
_SIDES = {"LEFT": {"left", "driver"}, "RIGHT": {"right", "passenger"}, "CENTER": {"center"}}
_GERMAN_DOORS = frozenset(("ft", "bt", "hfs", "hbfs"))
_SWITCH_STATE = re.compile(r"(switch|sw|contact)_?(open|closed)", re.I)
_RELEASE = re.compile(r"open_?sw", re.I)
_POLARITY = "neither its name nor a value table says which value is {}"


def _seat(name: str) -> str | None:
    words = words_of(name)
    if found := corner(words):
        side, end = found.split("_")
        return f"ROW_{1 if end == 'FRONT' else 2}_{side}"
    sides = [side for side, signs in _SIDES.items() if words & signs]
    rows = [_ROWS[word] for word in split(name) if word in _ROWS and "row" in words]
    rows = rows or [2] * ("rear" in words) or [1] * bool(words & {"front", "driver", "passenger"})
    return f"ROW_{rows[0]}_{sides[0]}" if rows and len(sides) == 1 else None


def _door_area(name: str) -> str | None:
    words = words_of(name)
    if words & {"trunk", "hood"}:
        return "HOOD" if words & {"hood", "front"} else "REAR"
    area, written = _seat(name), split(name)
    is_door = "door" in words or ("offen" in written and _GERMAN_DOORS.intersection(written))
    return area if is_door and area and "CENTER" not in area else None


def _door(clue: Clue) -> Reading | None:
    words = words_of(clue.signal.name)
    if not words & {"door", "trunk", "hood", "open"} or not (area := _door_area(clue.signal.name)):
        return None
    if (odd := unexplained(clue, _DOOR_WORDS)) is None or odd[1:]:
        return None
    named, is_said = named_flag(clue, _DOOR_STATES), len(words & {"open", "closed"}) == 1
    # An open switch may well mean a closed door.
    is_said = is_said and not _SWITCH_STATE.search(clue.signal.name)
    states = ("0", "1") if "closed" in words else ("1", "0")
    if not (results := named or bare_flag(clue, *states, width=2 if "switch" in words else 1)):
        return None
    score = 3.0 + bool(named) + is_said + 0.5 * ("closed" not in words) - len(odd)
    reading = Reading(_DOOR, [clue], results, score, doubts=name_doubts(clue, odd), area=area)
    if not (named or is_said):
        reading.hints.append(_POLARITY.format("open"))
    if "trunk" in words and _RELEASE.search(clue.signal.name):
        reading.doubts.append("it may be the switch that opens it")
    if reading.states == {1}:
        reading.doubts.append("it is never closed in the log")
    return reading


def _belt(clue: Clue, drive: Drive) -> Reading | None:
    words = words_of(clue.signal.name)
    if "belt" not in words or not (area := _seat(clue.signal.name)):
        return None
    if (odd := unexplained(clue, _BELT_WORDS)) is None or odd[1:]:
        return None
    named, is_said = named_flag(clue, _BELT_STATES), len(words & {"latched", "unlatched"}) == 1
    states = ("false", "true") if "unlatched" in words else ("true", "false")
    if not (results := named or bare_flag(clue, *states, width=2 if "switch" in words else 1)):
        return None
    score = 3.0 + bool(named) + is_said + 0.5 * ("unlatched" not in words) - len(odd)
    reading = Reading(_BELT, [clue], results, score, doubts=name_doubts(clue, odd), area=area)
    if not (named or is_said):
        reading.hints.append(_POLARITY.format("buckled"))
    if "unlatched" in words and "driver" not in words:
        reading.doubts.append("it may be a reminder, which would show an empty seat as buckled")
    if "driver" in words and area.startswith("ROW_1") and reading.states == {0} and not named:
        seen = moments_of(reading.trace, drive)
        if seen.seconds(drive.speed_at(seen.times) > MANOEUVRE_M_S) > 2:
            reading.doubts.append("the driver would be unbuckled for the whole drive")
    return reading


def _joined(readings: list[Reading], lines: list[str]) -> Candidate:
    parts = [each.candidate() for each in readings]
    lines = lines + [f"area.{each.area} = {{ {', '.join(each.lines)} }}" for each in readings]
    clues = [each.clues[0] for each in readings]
    areas: dict[str, list[str]] = defaultdict(list)
    for each in readings:
        for note in each.notes:
            areas[note].append(each.area)
    notes = [note if len(names) == len(readings) else f"{', '.join(names)}: {note}" for note, names in areas.items()]
    if any(words_of(clue.signal.name) & {"driver", "passenger"} for clue in clues):
        notes.append("Driver and passenger are placed for left-hand drive.")
    doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    return Candidate(min(part.score for part in parts), clues, lines, doubts, notes)


def _kind(reading: Reading) -> object:
    """The same for signals of one message that differ only in their place."""
    clue = reading.clues[0]
    return clue.ref.owner, words_of(clue.signal.name) - PLACE_WORDS, clue.signal.length


def _by_area(readings: Iterable[Reading | None], drive: Drive, lines: list[str]) -> Iterator[Candidate]:
    """One candidate with the areas that are sure, and one with the others."""
    rivals = defaultdict(list)
    for reading in filter(None, readings):
        rivals[reading.area].append(reading)
    best = [tried(each, drive)[0] for _, each in sorted(rivals.items())]
    # If one area's bits are not where the DBC says, those beside them may not be either.
    spoiled = {each.clues[0].ref.owner for each in best if each.outcome is Outcome.CONTRADICTED}
    proven = {_kind(each) for each in best if each.outcome is Outcome.CONFIRMED and not each.doubts}
    for each in best:
        # An empty seat may read as buckled, so a belt does not vouch for the next as a door does.
        if each.property_name == _DOOR and _kind(each) in proven and each.states == {0}:
            each.hints = [hint for hint in each.hints if hint != _POLARITY.format("open")]
        if each.clues[0].ref.owner in spoiled and not each.all_doubts:
            each.hints.append("the log contradicts another area in its message")
    sure = [each for each in best if not each.all_doubts]
    unsure = [each for each in best if each.all_doubts]
    unsure = [each for each in unsure if not each.clues[0].is_absent] or unsure
    return (_joined(group, lines) for group in (sure, unsure) if group)


def doors(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    return _by_area((_door(clue) for clue in clues if clue.signal.length <= 4), drive, ["min = 0", "max = 1"])


def belts(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    return _by_area((_belt(clue, drive) for clue in clues if clue.signal.length <= 4), drive, [])


FINDERS = {_DOOR: doors, _BELT: belts}
